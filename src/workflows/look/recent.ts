export * from "../../traffic/recent.ts";
