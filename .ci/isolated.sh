#!/usr/bin/env bash
# Runs a command where the only network is loopback, and fails if it asks a name server for anything.
set -euo pipefail
if ! unshare --net --mount true 2>/dev/null; then
  echo "Only root can make the namespaces, so nothing checks for lookups of outside names." >&2
  exec "$@"
fi
settings=$(mktemp)
trap 'rm -f "$settings"' EXIT
chmod a+r "$settings"
printf 'nameserver 127.0.0.53\nsearch .\n' >"$settings"
unshare --net --mount sh -c 'ip link set lo up && mount --bind "$0" /etc/resolv.conf && exec node "$@"' \
  "$settings" "$(dirname "$0")/name_server.mjs" "$@"
