import { pythonEntryOf } from "../apps/settings/ask.ts";
import { withWritten } from "../build/written.ts";
import { parseDotenv } from "../config/dotenv.ts";
import { variableOf } from "../config/schema/databases.ts";
import type { Config } from "../config/types.ts";
import type { Login } from "../databases/login.ts";
import type { Context } from "../engine/context.ts";
import { sh } from "../host/quote.ts";
import type { Build } from "../model/build.ts";
import { appDir, mediaFolder, SHARED, sharedLinks } from "../store/paths.ts";
import type { HostRoot } from "../store/root.ts";
import { readEnv } from "../store/stored-env.ts";
import { CancelledError, SlotsError, UsageError } from "../util/errors.ts";
import { reveal, Secret } from "../util/secret.ts";
import { type Address, addressesIn, addressOfParts } from "./addresses.ts";
import { type Database, isDisposable, placeOfPath, SETTINGS, shares } from "./database.ts";
import { askOfData, type DataRecord, readRecord, type Said, storeRecord } from "./record.ts";
import { subjectsOf } from "./subjects.ts";

/** The data that a build reaches outside its own folder. */
export interface Uses {
  root: HostRoot;
  build: Pick<Build, "name" | "shared">;
  databases: Database[];
  /** Folders of uploads that the app's settings name, as places. */
  uploads: string[];
  /** The same, as the app has them. */
  uploadPaths: string[];
  remoteUploads: boolean;
  /** False for a Python app that has not said what its settings are. */
  isKnown: boolean;
}

export interface Asking {
  /** Whether the app is loaded, if it has not answered yet. `once` does not try again after a failure. */
  ask: "never" | "once" | "again";
  /** Keeps the answer on the host. */
  store?: boolean;
}

/** All that is known of a build's databases, before it is put together. */
export interface Sources {
  rootPath: string;
  build: Pick<Build, "shared">;
  env: Map<string, string>;
  /** A `.env` in the app, which many apps read by themselves. */
  dotenv: Map<string, string>;
  said: Said | undefined;
  /** The SQLite files under `shared`. */
  files: string[];
}

export function databasesOf(config: Pick<Config, "databases">, sources: Sources): Database[] {
  const { rootPath, build, env, dotenv, said, files } = sources;
  const found = new Map<string, Database>();
  const add = (
    address: Address,
    name: string | undefined,
    need: Database["need"],
    way: string | undefined = address.variable,
  ): void => {
    const place = address.kind === "sqlite" ? placeOfPath(rootPath, build, address.place) : address.place;
    const key = `${address.kind} ${place}`;
    const known = found.get(key);
    if (known?.need === "named" && need === "used") known.need = need;
    if (way && !known?.via?.includes(way)) known?.via?.push(way);
    if (place === undefined || known) return;
    const own = name ?? (address.kind === "sqlite" ? place.replace(`${SHARED}/`, "") : address.variable) ?? "settings";
    const twins = [...found.values()].filter((other) => other.name.replace(/-\d+$/, "") === own).length;
    found.set(key, { ...address, place, name: twins > 0 ? `${own}-${twins + 1}` : own, need, via: way ? [way] : [] });
  };
  const named = addressesIn(env);
  for (const [name, declared] of Object.entries(config.databases ?? {})) {
    const address = declared.path
      ? { kind: "sqlite", place: declared.path }
      : named.find(({ kind, variable }) => kind === declared.kind && variable === variableOf(declared));
    if (address) add(address, name, "declared");
  }
  // An app that names its databases has the last word on whether it uses the usual variable.
  const isUsual = ({ variable }: Address): boolean => variable === "DATABASE_URL" && !said?.databases.length;
  for (const address of named) add(address, undefined, isUsual(address) ? "used" : "named");
  for (const { kind, path, login } of said?.databases ?? [])
    add(path ? { kind, place: path } : addressOfParts(kind, login ?? {}), undefined, "used", SETTINGS);
  const unset = new Map([...dotenv].filter(([name]) => !env.has(name)));
  for (const address of said?.databases.length ? [] : addressesIn(unset)) add(address, undefined, "named");
  for (const path of files.map((file) => file.slice(`${SHARED}/`.length)))
    if (shares(build, path))
      add({ kind: "sqlite", place: path }, undefined, build.shared.includes(path) ? "used" : "named");
  return [...found.values()];
}

/** What libpq would take from the app's surroundings: its variables, its user and its folder. */
function asApp({ uri, password }: Login, root: HostRoot, build: Build, env: Map<string, string>): Login {
  const folder = encodeURIComponent(`${root.path}/${appDir(build.name)}/`);
  const login = {
    uri: uri.replace(/[?&]ssl(?:cert|key|rootcert|crl)=(?!\/|%2F|system(?:&|$))/gi, (start) => start + folder),
    password: password || (env.get("PGPASSWORD") ?? ""),
  };
  return login.password || root.login.uid !== 0 ? login : { ...login, account: build.app.user };
}

async function readDotenv(root: HostRoot, { name }: Build): Promise<Map<string, string>> {
  const { stdout } = await root.call(
    sh`[ ! -f ${appDir(name)}/.env ] || head -c 100000 ${appDir(name)}/.env 2>/dev/null || :`,
  );
  try {
    return parseDotenv(stdout, ".env");
  } catch (error) {
    if (error instanceof UsageError) return new Map();
    throw error;
  }
}

/** An upload is no database of the site's, whatever it holds. */
async function sharedDatabases(config: Config, root: HostRoot, build: Uses["build"]): Promise<string[]> {
  if (build.shared.length === 0 || root.state.format === undefined) return [];
  const script = sh`written_seconds=10 sqlite_skip=${mediaFolder(config)}; sqlite_files ${SHARED}`;
  return (await root.call(withWritten(script))).stdout.split("\n").filter(Boolean).sort();
}

/** A build that a dry run has only simulated would get today's variables. */
async function envOf(ctx: Context, root: HostRoot, build: Build): Promise<Map<string, string>> {
  const stored = await readEnv(root, build.name);
  if (
    !ctx.options.dryRun ||
    (await root.holds(sh`grep -qs ${build.id} ${root.path}/${appDir(build.name)}/../build.json`))
  )
    return stored;
  return new Map(Object.entries((await ctx.values()).env).map(([name, value]) => [name, reveal(value)]));
}

/** One round trip, unless the app is asked. Gives nothing if no app host that can be reached holds the build. */
export async function usesOf(ctx: Context, build: Build, { ask, store }: Asking): Promise<Uses | undefined> {
  const { config, fleet, options, report } = ctx;
  const root = fleet.apps.find((app) => app.slotOf(build));
  if (!root) return undefined;
  const isLaidOut = root.state.format !== undefined;
  const [env, dotenv, record, files] = isLaidOut
    ? await Promise.all([
        envOf(ctx, root, build),
        readDotenv(root, build),
        readRecord(root, build),
        sharedDatabases(config, root, build),
      ])
    : [new Map(), new Map(), {} as DataRecord, []];
  let answer = pythonEntryOf(build) ? record.said : null;
  const isDue = answer === undefined ? ask !== "never" : answer === "failed" && ask === "again";
  if (isDue && !options.dryRun) answer = await askOfData(ctx, root, build);
  const said = typeof answer === "object" && answer !== null ? answer : undefined;
  const found = databasesOf(config, { rootPath: root.path, build, env, dotenv, said, files });
  const all = found.map((one) => (one.login ? { ...one, login: asApp(one.login, root, build, env) } : one));
  for (const { login } of all) if (login && login.password.length >= 6) report.masker.add(new Secret(login.password));
  const uses: Uses = {
    root,
    build,
    databases: all,
    uploads: said?.uploads.flatMap((path) => placeOfPath(root.path, build, path) ?? []) ?? [],
    uploadPaths: said?.uploads ?? [],
    remoteUploads: said?.remoteUploads ?? false,
    isKnown: answer === null || said !== undefined,
  };
  const fresh: DataRecord = { said: answer, subjects: subjectsOf(config, uses) };
  const isNews = (isDue || all.length > 0) && JSON.stringify(fresh) !== JSON.stringify(record);
  if (store && isNews && !options.dryRun) await storeRecord(root, build, fresh);
  return uses;
}

/** Where no build is live, today's settings say what the data is. Secrets that cannot be had name nothing. */
export async function usesToday(ctx: Context, root: HostRoot): Promise<Uses> {
  const values = await ctx.values().catch((error) => {
    if (!(error instanceof SlotsError) || error instanceof CancelledError) throw error;
  });
  const env = new Map(Object.entries(values?.env ?? {}).map(([name, value]) => [name, reveal(value)]));
  const build = { name: "", shared: sharedLinks(ctx.config).map(({ path }) => path) };
  const files = await sharedDatabases(ctx.config, root, build);
  const sources = { rootPath: root.path, build, env, dotenv: new Map(), said: undefined, files };
  return {
    root,
    build,
    databases: databasesOf(ctx.config, sources),
    uploads: [],
    uploadPaths: [],
    remoteUploads: false,
    isKnown: true,
  };
}

/** Those that the site may not lose. */
export function keptDatabases(config: Config, { databases }: Pick<Uses, "databases">): Database[] {
  return databases.filter(({ name, place, variable }) => !isDisposable(config, name, place, variable));
}
