export * from "./chain.ts";
export * from "./error.ts";
export * from "./file.ts";
export { discard as null } from "./null.ts";
export * from "./simplify.ts";
export * from "./table.ts";
