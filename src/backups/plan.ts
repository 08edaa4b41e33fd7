import { type BackupsConfig, backups as backupsField, variableOf } from "../config/schema/databases.ts";
import { resolveVars } from "../config/secrets.ts";
import type { Config, Var } from "../config/types.ts";
import { disposablePattern } from "../data/database.ts";
import { finderScript } from "../data/in-build.ts";
import { type Dumped, type Subjects, subjectsOf } from "../data/subjects.ts";
import { isRead, survey } from "../data/survey.ts";
import { usesOf, usesToday } from "../data/uses.ts";
import { type Login, loginOf, placeOf } from "../databases/login.ts";
import { findDatabases, notMade } from "../databases/records.ts";
import { SERVERS } from "../databases/servers.ts";
import type { Context } from "../engine/context.ts";
import type { Build } from "../model/build.ts";
import { buildIn } from "../model/rules.ts";
import { mediaFolder, sharedLinks } from "../store/paths.ts";
import type { HostRoot } from "../store/root.ts";
import { digest } from "../util/digest.ts";
import { CancelledError, SlotsError } from "../util/errors.ts";
import { reveal, Secret } from "../util/secret.ts";

/** All that conf/host/slots_host/backups knows of the project. It holds secrets. */
export interface Plan extends Subjects, Pick<BackupsConfig, "keep" | "copy"> {
  project: string;
  target: string | undefined;
  host: string;
  /** Tells this root from any other, and gives nothing of it away. */
  root: string;
  /** The id of the build whose data this is. */
  build: string | undefined;
  env: Record<string, string>;
  /** Paths in the root: the uploads, and the folders that builds link to. */
  uploads: string;
  folders: string[];
  /** A script that prints the SQLite files in the live build, and a pattern of those that do not count. */
  finder: string;
  disposable: string;
  /** The databases for which slots.yaml has another place than the build. */
  elsewhere: Record<string, Dumped>;
}

export function settingsOf(config: Config): BackupsConfig {
  return config.backups ?? backupsField.parse({});
}

export function hasData(config: Config, { postgres, loose, sqlite }: Subjects): boolean {
  return (
    config.shared.length + sqlite.length + Object.keys({ ...postgres, ...loose }).length > 0 ||
    config.media !== undefined
  );
}

export const rootIdOf = (root: HostRoot): string => digest(["backups", root.state.token]);

/** Resolves only these, so a backup needs none of the app's secrets. */
async function resolve({ config, report }: Context, values: Record<string, Var>): Promise<Record<string, string>> {
  const { vars, secrets } = await resolveVars({ folder: config.folder, vars: values });
  for (const secret of secrets) report.masker.add(secret);
  return Object.fromEntries(Object.entries(vars).map(([name, value]) => [name, reveal(value as string | Secret)]));
}

async function loginAt(ctx: Context, name: string, url: Var): Promise<Login> {
  const login = loginOf(name, (await resolve(ctx, { url })).url ?? "");
  if (login.password.length >= 6) ctx.report.masker.add(new Secret(login.password));
  return login;
}

/** A PostgreSQL database as slots.yaml has it today. Its `url` may come from the operator's shell. */
async function declaredToday(ctx: Context, name: string): Promise<Dumped> {
  const declared = ctx.config.databases?.[name];
  const made = declared?.url === undefined ? (await findDatabases(ctx.config, ctx.fleet)).get(name) : undefined;
  const url = made ? SERVERS.postgres.url(made) : declared?.url;
  if (url === undefined || !declared) throw notMade(name);
  const login = await loginAt(ctx, name, url);
  return { name, kind: "postgres", place: placeOf(login), need: "declared", variable: variableOf(declared), login };
}

async function isSame(ctx: Context, root: HostRoot, one: Dumped, other: Dumped): Promise<boolean> {
  if (one.place === other.place) return true;
  const [ours, theirs] = await survey(ctx, root, [one, other], false);
  return isRead(ours) && isRead(theirs) && ours.id === theirs.id;
}

/** For the data of `build`, by default the live one. Where none is live, today's settings say what the data is. */
export async function planOf(ctx: Context, root: HostRoot, build?: Build): Promise<Plan> {
  const { config, fleet } = ctx;
  const { keep, copy, env } = settingsOf(config);
  const whose = build ?? buildIn(fleet.state, fleet.state.live);
  const uses = whose && (await usesOf(ctx, whose, { ask: "again", store: true }));
  const subjects = subjectsOf(config, uses ?? (await usesToday(ctx, root)));
  const elsewhere: Plan["elsewhere"] = {};
  for (const [name, { kind, backup_url: directUrl }] of Object.entries(config.databases ?? {})) {
    if (kind !== "postgres") continue;
    const used = uses && subjects.postgres[name];
    const today = await declaredToday(ctx, name).catch((error) => {
      if (!uses || !(error instanceof SlotsError) || error instanceof CancelledError) throw error;
      if (!used) subjects.left_out.push({ name, reason: `the live build does not use it, and ${error.message}` });
    });
    if (used && today && !(await isSame(ctx, root, used, today))) elsewhere[name] = today;
    const database = used ?? (today ? { ...today, unused: true } : undefined);
    if (database)
      subjects.postgres[name] = { ...database, direct: directUrl ? await loginAt(ctx, name, directUrl) : undefined };
  }
  return {
    ...subjects,
    project: config.name,
    target: config.target,
    host: root.name,
    root: rootIdOf(root),
    build: whose?.id,
    keep,
    copy,
    env: await resolve(ctx, env),
    uploads: mediaFolder(config),
    folders: sharedLinks(config).map(({ kept, isFolder }) => (isFolder ? kept : kept.replace(/\/[^/]*$/, ""))),
    finder: finderScript(),
    disposable: disposablePattern(config),
    elsewhere,
  };
}
