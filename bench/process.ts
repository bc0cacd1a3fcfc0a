// Contestants and far ends run as processes of their own.
import { fileURLToPath } from "node:url";
import { Missing, type Run } from "./row.ts";

type Command = (string | number)[];

/** The path of a file under bench/. */
export function path(file: string): string {
  return fileURLToPath(new URL(file, import.meta.url));
}

export function deno(script: string, ...args: Command): Command {
  return [
    Deno.execPath(),
    "run",
    "-A",
    "--unstable-net",
    path(script),
    ...args,
  ];
}

export function node(script: string, ...args: Command): Command {
  return ["node", path(script), ...args];
}

function spawn(
  [program, ...args]: Command,
  stderr: "piped" | "inherit",
): Deno.ChildProcess {
  try {
    return new Deno.Command(String(program), {
      args: args.map(String),
      stdin: "null",
      stdout: "piped",
      stderr,
    }).spawn();
  } catch (error) {
    throw error instanceof Deno.errors.NotFound
      ? new Missing(String(program))
      : error;
  }
}

/** Runs a program to its end, and gives the last line that it printed. */
export async function output(command: Command): Promise<string> {
  const { success, stdout, stderr } = await spawn(command, "piped").output();
  const [text, errors] = [stdout, stderr].map((bytes) =>
    new TextDecoder().decode(bytes)
  ) as [string, string];
  if (success) return text.trim().split("\n").at(-1)!;
  const lacksModule =
    /module '.*' not found|MODULE_NOT_FOUND|Could not resolve|not a dependency|ModuleNotFoundError/;
  throw new (lacksModule.test(errors) ? Missing : Error)(
    `${command.join(" ")} failed:\n${text}${errors}`,
  );
}

/** Runs a program that does the work, checks it, and prints its rate last. */
export function program(command: Command): Run {
  return async () => {
    const rate = Number(await output(command));
    if (rate > 0) return rate;
    throw new Error(`${command.join(" ")} printed no rate`);
  };
}

/** A LuaSocket program, under each interpreter. */
export function lua(script: string, ...args: Command): Record<string, Run> {
  return {
    luajit: program(["luajit", path(script), ...args]),
    "lua5.4": program(["lua5.4", path(script), ...args]),
  };
}

/** A program that uses a package from npm, under each runtime. */
export function npm(script: string, ...args: Command): Record<string, Run> {
  return {
    Deno: program(deno(script, ...args)),
    Node: program(node(script, ...args)),
  };
}

/** Starts a server that prints its port first. */
export async function farEnd(
  command: Command,
): Promise<{ port: number; close(): Promise<void> }> {
  const child = spawn(command, "inherit");
  const reader = child.stdout.getReader();
  const port = parseInt(new TextDecoder().decode((await reader.read()).value));
  if (!port) throw new Error(`${command.join(" ")} printed no port`);
  return {
    port,
    async close() {
      child.kill();
      await Promise.all([reader.cancel(), child.status]);
    },
  };
}
