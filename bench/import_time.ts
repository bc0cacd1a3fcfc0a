// Prints the milliseconds that importing a module takes.
const start = performance.now();
await import(`../${Deno.args[0]}`);
console.log(performance.now() - start);
