import type { Config } from "../config/types.ts";
import { type Context, type ContextOptions, contextWith } from "../engine/context.ts";
import * as features from "./list.ts";

export function createContext(config: Config, options: ContextOptions = {}): Context {
  return contextWith(Object.values(features), config, options);
}
