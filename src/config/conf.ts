import { existsSync } from "node:fs";
import { join } from "node:path";
import { messageOf, UsageError } from "../util/errors.ts";
import { packageText } from "../util/package.ts";
import { readText } from "./text.ts";
import type { Config } from "./types.ts";

/** A file of `conf/`: the user's own if the `conf` folder has one of that name, or else the package's. */
export function confText(config: Config, name: string): string {
  const own = config.conf === undefined ? undefined : join(config.conf, name);
  return own !== undefined && existsSync(own) ? readText(own, name) : packageText("conf", name);
}

export async function renderConf(config: Config, name: string, values: object): Promise<string> {
  const { default: nunjucks } = await import("nunjucks");
  const options = { autoescape: false, throwOnUndefined: true, trimBlocks: true, lstripBlocks: true };
  try {
    return new nunjucks.Environment([], options).renderString(confText(config, name), values);
  } catch (error) {
    throw new UsageError(`${name}: ${messageOf(error).replace("(unknown path)", "").replace(/\s+/g, " ").trim()}`);
  }
}
