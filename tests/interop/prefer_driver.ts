// Imported by the programs that namespace.ts runs: their first argument names the driver to prefer.
import process from "node:process";
import { drivers } from "../../socket/driver/choose.ts";

drivers.unshift(...drivers.filter(({ name }) => name === process.argv[2]));
