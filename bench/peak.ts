// Runs a script of memory/, and prints the process's peak memory in megabytes.
// Arguments: the megabytes to move, which the script reads too, and its name.
await import(`./memory/${Deno.args[1]}`);
console.log(
  Number(
    /VmHWM:\s*(\d+)/.exec(Deno.readTextFileSync("/proc/self/status"))![1],
  ) / 1024,
);
