import type { Build } from "../model/build.ts";
import type { Checks } from "../model/ledger.ts";
import type { Context } from "./context.ts";

/** A build is held to today's checks until it has been live, and afterwards to those that it passed. */
export function checksFor({ config, fleet }: Context, build: Build): Checks {
  return fleet.ledger.marks[build.id]?.checks ?? { health: config.health, warmup: config.warmup };
}
