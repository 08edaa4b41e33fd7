import type { Context } from "../engine/context.ts";
import { ignore } from "../host/timing.ts";
import { buildIn } from "../model/rules.ts";
import type { HistoryEntry } from "../store/history.ts";
import { operator } from "../store/lock.ts";
import { BIN, STATE } from "../store/paths.ts";
import { FailedError, messageOf, RefusedError, SlotsError } from "../util/errors.ts";

/** An error passes through several frames on its way out, and is sent once. */
const told: WeakSet<object> = new WeakSet();

/** It never fails, and waits for no webhook. */
export async function notify(ctx: Context, text: string): Promise<void> {
  if (ctx.config.notify.length === 0 || ctx.options.dryRun) return;
  const { send } = await import("./send.ts");
  await send(ctx, text).catch((error) => ctx.report.warn(`The webhooks could not be told: ${messageOf(error)}`));
}

/** A command that has ended well is news only if it changed the live build, or destroyed the site. */
export async function notifyOfChange(ctx: Context, { command, by, cutovers, message }: HistoryEntry): Promise<void> {
  if (command === "destroy" && message) return notify(ctx, `destroyed by ${by}, ${message}`);
  const last = cutovers.at(-1);
  if (!last) return;
  const build = buildIn(ctx.fleet.state, last.to);
  const what = command === "rollback" ? "rolled back to" : "released";
  const instead = last.from ? `, in place of ${last.from}` : "";
  const headline = `${what} build ${last.to} (${build?.revision})${instead}`;
  await notify(ctx, [headline, build?.subject, `${command} by ${by}`].filter(Boolean).join("\n"));
}

/** A refusal is no news while nothing was touched: the operator has seen it. */
export async function notifyOfFailure(ctx: Context, command: string, error: unknown, touched: boolean): Promise<void> {
  if (!(error instanceof Error) || told.has(error)) return;
  if (error instanceof SlotsError && !(error instanceof FailedError || (touched && error instanceof RefusedError)))
    return;
  told.add(error);
  const { live } = ctx.fleet.state;
  const host = error instanceof FailedError && error.host ? `${error.host}: ` : "";
  const lines = [`${command} by ${operator()} failed`, live && `Build ${live} is live.`, host + error.message];
  await notify(ctx, lines.filter(Boolean).join("\n"));
}

/** Makes the hosts' webhooks those of slots.yaml. */
export async function syncWebhooks(ctx: Context): Promise<void> {
  const { config, fleet, options } = ctx;
  if (options.dryRun) return;
  if (config.notify.length > 0) return (await import("./webhooks.ts")).installWebhooks(ctx);
  const forget = `[ ! -d ${STATE}/notify ] || rm -rf ${BIN}/notify ${STATE}/notify`;
  // Nothing depends on it, so it travels with the next round trip.
  for (const root of fleet.members) void root.call(forget).catch(ignore);
}
