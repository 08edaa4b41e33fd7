import { variableOf } from "../config/schema/databases.ts";
import { resolveValues, resolveVars, type Values } from "../config/secrets.ts";
import type { SecretRef } from "../config/types.ts";
import type { Context } from "../engine/context.ts";
import { type Problem, problem } from "../model/problem.ts";
import { callPackage } from "../store/host-package.ts";
import type { Need } from "../store/needs.ts";
import type { HostRoot } from "../store/root.ts";
import { FailedError, UsageError } from "../util/errors.ts";
import { reveal, Secret } from "../util/secret.ts";
import { isPostgresUrl, type Login, loginOf } from "./login.ts";
import { findDatabases } from "./records.ts";
import { SERVERS } from "./servers.ts";

/** By what slots.yaml calls each database: its name, or its variable. */
type Logins = Map<string, Login>;

interface MissingClient {
  /** The server's major version. */
  version: number;
  message: string;
  remedy: string;
}

/** Provision plans and proves each host, and a secret's command may ask for a passphrase each time that it runs. */
const resolved = new WeakMap<Context, Promise<Logins>>();

/** A host can be made ready by someone who lacks the app's secrets. */
function unlessUnusable(error: unknown): undefined {
  if (!(error instanceof UsageError)) throw error;
  return undefined;
}

async function resolveLogins({ config, report }: Context): Promise<Logins> {
  const { app, folder, databases = {} } = config;
  const onlyFile = { ...config, app: { ...app, env: {} }, databases: {}, vars: {} };
  const file: Values | undefined = await resolveValues(onlyFile).catch(unlessUnusable);
  const sources = new Map<string, string | Secret | SecretRef>(Object.entries({ ...file?.env, ...app.env }));
  for (const [name, database] of Object.entries(databases)) {
    sources.delete(variableOf(database) ?? "");
    if (database.kind === "postgres" && database.url) sources.set(name, database.url);
  }
  const textOf = async (source: string | Secret | SecretRef): Promise<string> => {
    if (typeof source === "string" || source instanceof Secret) return reveal(source);
    return reveal((await resolveVars({ folder, vars: { source } })).vars.source as Secret);
  };
  const logins: Logins = new Map();
  for (const [name, source] of sources) {
    const login = await textOf(source)
      .then((text) => (isPostgresUrl(text) ? loginOf(name, text) : undefined))
      .catch(unlessUnusable);
    if (!login) continue;
    if (login.password.length >= 6) report.masker.add(new Secret(login.password));
    logins.set(name, login);
  }
  return logins;
}

/** The PostgreSQL databases whose servers this host's own packages say nothing about. */
async function loginsFor(ctx: Context, root: HostRoot): Promise<Logins> {
  if (!root.has("app")) return new Map();
  const given = resolved.get(ctx) ?? resolveLogins(ctx);
  resolved.set(ctx, given);
  const logins = new Map(await given);
  for (const [name, made] of await findDatabases(ctx.config, ctx.fleet)) {
    if (made.kind === "postgres" && made.root.name !== root.name)
      logins.set(name, loginOf(name, SERVERS.postgres.url(made)));
  }
  return logins;
}

/** Gives the failure if the server could not be asked, and null if the host has a client that suits it. */
async function missingClient(root: HostRoot, login: Login): Promise<MissingClient | FailedError | null> {
  return callPackage<MissingClient | null>(root, "postgres.client.missing_client", { login }).catch((error) => {
    if (!(error instanceof FailedError)) throw error;
    return error;
  });
}

/** The host's lists of packages may be stale, and only root may renew them. So fresh ones go to a folder of their own. */
const OFFERED = `command -v apt-get >/dev/null || exit 0
  lists=$(mktemp -d); trap 'rm -rf "$lists"' EXIT; mkdir "$lists/partial"
  set -- -o Dir::State::Lists="$lists" -o Dir::Cache="$lists"
  timeout 120 apt-get -qq "$@" update >/dev/null 2>&1 || set --
  apt-cache "$@" search --names-only '^postgresql-client-[0-9]+$'`;

/** The major versions of the clients that apt can install, the oldest first. */
async function offeredVersions(root: HostRoot): Promise<number[]> {
  const { stdout } = await root.host.run(OFFERED, { check: false });
  const versions = [...stdout.matchAll(/^postgresql-client-(\d+) /gm)].map(([, version]) => Number(version));
  return versions.sort((a, b) => a - b);
}

async function versionToInstall(root: HostRoot, logins: Logins): Promise<number | undefined> {
  // A bare host cannot ask the servers yet. The newest client suits as many of them as any does.
  if (!(await root.holds("command -v python3 && command -v psql"))) return (await offeredVersions(root)).at(-1);
  const needed: number[] = [];
  for (const login of logins.values()) {
    const missing = await missingClient(root, login);
    if (missing && !(missing instanceof FailedError)) needed.push(missing.version);
  }
  if (needed.length === 0) return undefined;
  const useful = (await offeredVersions(root)).filter((version) => version >= Math.min(...needed));
  return useful.find((version) => version >= Math.max(...needed)) ?? useful.at(-1);
}

/** What this host needs to back up the PostgreSQL servers that the project uses, however it names them. */
export async function clientNeeds(ctx: Context, root: HostRoot): Promise<Need[]> {
  const logins = await loginsFor(ctx, root);
  if (logins.size === 0) return [];
  const version = await versionToInstall(root, logins);
  const packages = version === undefined ? [] : [`postgresql-client-${version}`];
  return [{ tools: { python3: "python3" }, packages }, SERVERS.postgres.needs.client];
}

/** A client that is too old is an error for those who have asked for `backups`. */
export async function clientProblems(ctx: Context, root: HostRoot): Promise<Problem[]> {
  const found: Problem[] = [];
  for (const [name, login] of await loginsFor(ctx, root)) {
    const missing = await missingClient(root, login);
    if (missing instanceof FailedError) {
      const message = `cannot ask the database ${name} for its version: ${missing.message}`;
      const remedy = "Check its URL and the firewall, since this host could not back it up. Then run: slots provision";
      found.push(problem("warning", "database", root.name, message, remedy));
    } else if (missing) {
      const level = ctx.config.backups ? "error" : "warning";
      found.push(problem(level, "database", root.name, `the database ${name}: ${missing.message}`, missing.remedy));
    }
  }
  return found;
}
