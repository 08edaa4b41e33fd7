import type { Context } from "../engine/context.ts";
import { step } from "../engine/step.ts";
import type { Build } from "../model/build.ts";
import { RefusedError } from "../util/errors.ts";
import { type Examined, examine, lockTimeoutPrelude } from "./check.ts";
import type { MigrationFinding } from "./types.ts";

export interface Passage {
  /** Whether `hooks.migrate` has something to apply. Undefined where that is unknown. */
  pending: boolean | undefined;
  /** Shell lines for each of its commands. */
  prelude: string;
  breaks?: Examined["breaks"];
}

export function sentenceFor({ migration, message, remedy, level }: MigrationFinding): string {
  const subject = migration === null ? "hooks.migrate" : `Migration ${migration}`;
  return `${subject}${migration === null || level === "unchecked" ? ":" : ""} ${message}. ${remedy}`;
}

/** Judges the pending migrations before they run. With nothing live there is nothing that they could break. */
export async function passMigrationGate(ctx: Context, build: Build): Promise<Passage> {
  const { check, lock_timeout: chosen } = ctx.config.migrations;
  const wanted = check !== "off" && ctx.fleet.state.live !== undefined;
  const found = wanted
    ? await step(ctx, `Check the migrations of build ${build.name}`, () => examine(ctx, build))
    : undefined;
  // Unasked, the timeout is set only where it is known not to keep the hook from connecting.
  const prelude = found?.takesLockTimeout || chosen !== undefined ? lockTimeoutPrelude(ctx) : "";
  if (!found) return { pending: undefined, prelude };
  const refuses = check === "refuse" && !ctx.fleet.leader?.state.maintenance;
  const unsafe = found.findings.filter(({ level }) => refuses && level === "unsafe");
  for (const one of found.findings.filter((finding) => !unsafe.includes(finding))) {
    if (one.level === "unchecked" && one.migration === null && check === "warn") ctx.report.note(sentenceFor(one));
    else ctx.report.warn(sentenceFor(one));
  }
  if (unsafe.length > 0) {
    throw new RefusedError(
      `the migrations of build ${build.name} are not safe while the site serves, and none was applied`,
      {
        detail: unsafe.map(sentenceFor).join("\n"),
        remedy: `Build ${ctx.fleet.state.live} is still live. To run one all the same, list it under migrations.accept, or release under: slots maintenance:on`,
      },
    );
  }
  return { pending: found.pending.length > 0 || (found.complete ? false : undefined), prelude, breaks: found.breaks };
}
