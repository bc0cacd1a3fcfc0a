// nginx and tinyproxy, each on loopback, with its configuration in a temporary folder.
import { makeAuthority } from "../support/certificates.ts";
import { freePort, startServer, tempDir } from "../support/child.ts";

/** Disposes of a server, and then of its folder. */
function owning(dir, server, facts) {
  return {
    ...facts,
    async [Symbol.asyncDispose]() {
      await server[Symbol.asyncDispose]();
      await dir[Symbol.asyncDispose]();
    },
  };
}

/** Serves `files` over http, https, https with a client certificate, and a unix socket. It takes PUT too. */
export async function nginx(files = {}) {
  const dir = await tempDir();
  const authority = await makeAuthority();
  const { cert, key } = await authority.issue();
  const [port, tlsPort, mutualPort] = [
    await freePort(),
    await freePort(),
    await freePort(),
  ];
  const socketPath = `${dir.path}/socket`;
  const config = `
    daemon off; master_process off; pid pid; error_log stderr crit;
    events {}
    http {
      access_log off;
      client_body_temp_path temp; proxy_temp_path temp; fastcgi_temp_path temp;
      uwsgi_temp_path temp; scgi_temp_path temp;
      ssl_certificate cert.pem; ssl_certificate_key key.pem; ssl_protocols TLSv1.2 TLSv1.3;
      server {
        listen 127.0.0.1:${port}; listen [::1]:${port}; listen 127.0.0.1:${tlsPort} ssl;
        listen unix:${socketPath};
        root www; client_max_body_size 10m; keepalive_requests 25;
        gzip on; gzip_types *;
        add_header X-Connection $connection;
        location / { dav_methods PUT DELETE; }
        location /private/ { auth_basic socks; auth_basic_user_file users; alias www/; }
        location /trailer/ { add_trailer X-Sum 42; alias www/; }
        location /unframed/ { chunked_transfer_encoding off; alias www/; }
        location /secure/ { rewrite ^/secure(.*) https://localhost:${tlsPort}$1 permanent; }
        location /again { return 308 /moved; }
        location /headers { return 200 "$http_host $http_proxy_authorization"; }
      }
      server {
        listen 127.0.0.1:${mutualPort} ssl;
        ssl_client_certificate ca.pem; ssl_verify_client on;
        return 200 $ssl_client_s_dn;
      }
    }`;
  await Deno.mkdir(`${dir.path}/www`);
  const own = {
    "nginx.conf": config,
    "cert.pem": cert,
    "key.pem": key,
    "ca.pem": authority.cert,
    users: "u@x:{PLAIN}p@ü\n",
  };
  for (const [name, text] of Object.entries(own)) {
    await Deno.writeTextFile(`${dir.path}/${name}`, text);
  }
  for (const [name, data] of Object.entries(files)) {
    await Deno.writeFile(`${dir.path}/www/${name}`, data);
  }
  const server = await startServer("/usr/sbin/nginx", [
    "-p",
    dir.path,
    "-c",
    "nginx.conf",
    "-e",
    "stderr",
  ], mutualPort);
  return owning(dir, server, {
    port,
    plain: `http://127.0.0.1:${port}`,
    secure: `https://localhost:${tlsPort}`,
    mutual: `https://localhost:${mutualPort}`,
    socketPath,
    authority,
    tls: { caCerts: [authority.cert] },
  });
}

/** A proxy for the user "me" with the password "secret". */
export async function tinyproxy() {
  const dir = await tempDir();
  const port = await freePort();
  const config = `${dir.path}/tinyproxy.conf`;
  await Deno.writeTextFile(
    config,
    `Port ${port}\nListen 127.0.0.1\nTimeout 60\nLogLevel Critical\nBasicAuth me secret\n`,
  );
  const server = await startServer("tinyproxy", ["-d", "-c", config], port);
  return owning(dir, server, { url: `http://me:secret@127.0.0.1:${port}` });
}
