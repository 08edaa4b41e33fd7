import type { Context } from "../engine/context.ts";
import { readHosts } from "../engine/read.ts";
import { instanceOf } from "../engine/step.ts";
import { sh } from "../host/quote.ts";
import { type Build, byAge } from "../model/build.ts";
import { buildIn, lastGood, namedOr, requireBuild } from "../model/rules.ts";
import { parseSlot } from "../model/slot.ts";
import { learnSecrets } from "../store/logs.ts";
import { appDir } from "../store/paths.ts";
import type { HostRoot } from "../store/root.ts";
import { RefusedError } from "../util/errors.ts";
import { askBuild } from "./ask.ts";
import { gapsIn, harmsTo, leftRequired, locksOf, notChecked } from "./judge.ts";
import { type MigrationTool, toolsIn } from "./tools.ts";
import type { DatabaseFacts, MigrationFinding } from "./types.ts";

export interface MigrationCheck {
  slot: string;
  /** Null when nothing unsafe was found, but not everything could be checked. */
  safe: boolean | null;
  pending: string[];
  findings: MigrationFinding[];
}

export interface Examined extends MigrationCheck {
  /** A connection with the lock timeout has been seen to work. */
  takesLockTimeout: boolean;
  /** Every command of the hook was read, so `pending` is all that it will apply. */
  complete: boolean;
  /** By the id of a build that runs or may be gone back to: what they take from it. */
  breaks: Record<string, string>;
}

const LOCK_TIMEOUT = 3000;

/** libpq and node-postgres read this. A user's own setting comes later in it, and so wins. */
export function lockTimeoutPrelude({ config }: Context): string {
  const timeout = Math.ceil(config.migrations.lock_timeout ?? LOCK_TIMEOUT);
  return timeout === 0 ? "" : `export PGOPTIONS="-c lock_timeout=${timeout} \${PGOPTIONS:-}"\n`;
}

/** By default the newest build that has never been live, or else the staged one. */
export async function checkMigrations(ctx: Context, args: { slot?: string | undefined }): Promise<MigrationCheck> {
  const state = await readHosts(ctx);
  const newest = [...state.builds.values()].sort(byAge).at(-1);
  const fresh = newest && !state.ledger.served.includes(newest.id) ? newest : undefined;
  const build = args.slot ? requireBuild(state, parseSlot(args.slot)) : (fresh ?? namedOr(state, "stage", undefined));
  const { slot, safe, pending, findings } = await examine(ctx, build);
  return { slot, safe, pending, findings };
}

/** Judges what `hooks.migrate` would do. It changes nothing. */
export async function examine(ctx: Context, build: Build): Promise<Examined> {
  const root = ctx.fleet.apps.find((app) => app.slotOf(build));
  if (!root) throw new RefusedError(`no app host holds build ${build.name}`);
  await learnSecrets(root, ctx.report.masker);
  const { tools, others } = toolsIn(ctx.config.hooks.migrate);
  // A script most likely runs Django's migrations too.
  if (
    tools.length === 0 &&
    others.some((command) => !/manage\.py|django/.test(command)) &&
    (await isDjango(root, build))
  )
    tools.push(...toolsIn(["python manage.py migrate"]).tools);
  const findings = others.map((command) => notChecked(command));
  const result = { slot: build.name, pending: [] as string[], takesLockTimeout: false, complete: others.length === 0 };
  const breaks: Examined["breaks"] = {};
  for (const tool of tools) {
    const ask = (prelude: string): ReturnType<typeof askBuild> =>
      askBuild(instanceOf(ctx, root, build), tool, { pending: true, prelude });
    let answer = await ask(lockTimeoutPrelude(ctx));
    // A pooler such as PgBouncer may refuse the option.
    const refused = typeof answer === "string" && /startup (parameter|option)|command-line options/i.test(answer);
    if (refused) answer = await ask("");
    if (typeof answer === "string") {
      findings.push(notChecked(`build ${build.name} could not list its migrations: ${answer}`));
      result.complete = false;
      continue;
    }
    for (const database of answer.databases) {
      result.takesLockTimeout ||= database.hasLockTimeout && !refused;
      result.pending.push(...database.pending.map(({ name }) => name));
      if (database.pending.length > 0) findings.push(...(await judge(ctx, build, tool, database, breaks)));
    }
  }
  const masked = findings.map((one) => ({ ...one, message: ctx.report.masker.mask(one.message) }));
  const distinct = [...new Map(masked.map((one) => [`${one.migration} ${one.message}`, one])).values()];
  const has = (wanted: string): boolean => distinct.some(({ level }) => level === wanted);
  return { ...result, breaks, safe: has("unsafe") ? false : has("unchecked") ? null : true, findings: distinct };
}

async function isDjango(root: HostRoot, build: Build): Promise<boolean> {
  return (await root.call(sh`[ -f ${appDir(build.name)}/manage.py ]`, { check: false })).code === 0;
}

async function judge(
  ctx: Context,
  build: Build,
  tool: MigrationTool,
  database: DatabaseFacts,
  breaks: Examined["breaks"],
): Promise<MigrationFinding[]> {
  const { state } = ctx.fleet;
  const against = async (other: Build | undefined, role: string): Promise<MigrationFinding[]> => {
    if (!other || other.id === build.id) return [];
    const who = `the ${role} ${other.name}`;
    const root = ctx.fleet.apps.find((app) => app.slotOf(other));
    const answer = root ? await askBuild(instanceOf(ctx, root, other), tool, { pending: false }) : "no host holds it";
    if (typeof answer !== "string" && answer.uses) {
      // A narrowed type fails only some values.
      const harm = harmsTo(database, answer.uses, `build ${other.name}`).find(({ code }) => code !== "narrowed");
      if (harm) breaks[other.id] ??= `${harm.migration} ${harm.message}`;
      return harmsTo(database, answer.uses, who);
    }
    return [
      notChecked(
        `the models of ${who} are unknown: ${typeof answer === "string" ? answer : "env.py has no target_metadata"}`,
      ),
    ];
  };
  const [live, canary, earlier] = await Promise.all([
    against(buildIn(state, state.live), "live build"),
    against(buildIn(state, state.canary > 0 ? state.stage : undefined), "canary"),
    against(lastGood(state), "earlier build"),
  ]);
  const closed = earlier
    .filter((one) => !live.some(({ migration, code }) => migration === one.migration && code === one.code))
    .map(
      (one): MigrationFinding => ({
        ...one,
        level: "warning",
        code: "rollback",
        remedy: `A rollback to build ${lastGood(state)?.name} may fail after this. To keep that way open, let one more release pass first.`,
      }),
    );
  const waits = database.vendor === "postgresql" && !database.hasLockTimeout && lockTimeoutPrelude(ctx) !== "";
  const findings = [
    ...live,
    ...canary,
    ...leftRequired(database),
    ...locksOf(database),
    ...closed,
    ...(waits ? [NO_TIMEOUT] : []),
    ...gapsIn(database),
  ];
  const { accept } = ctx.config.migrations;
  return findings.map((one) =>
    one.level === "unsafe" && accept.includes(one.migration ?? "") ? { ...one, level: "warning" } : one,
  );
}

const NO_TIMEOUT: MigrationFinding = {
  level: "warning",
  code: "no-lock-timeout",
  migration: null,
  message: "the migration's connection does not take the lock timeout, so the site may queue behind it",
  remedy: "Set lock_timeout in the connection's own options, or for its role.",
};
