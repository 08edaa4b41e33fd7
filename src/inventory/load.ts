export { readConfigFile } from "../config/load.ts";
