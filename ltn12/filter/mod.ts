export * from "./chain.ts";
export * from "./cycle.ts";
