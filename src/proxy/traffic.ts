export * from "../traffic/read.ts";
