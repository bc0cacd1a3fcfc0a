export * from "./all.ts";
export * from "./step.ts";
