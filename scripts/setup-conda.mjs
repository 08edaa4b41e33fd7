import { FOR_SCENARIOS, fromConda } from "./conda.mjs";

for (const name of Object.keys(FOR_SCENARIOS)) fromConda(name);
