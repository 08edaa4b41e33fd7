import type { Config } from "../config/types.ts";
import type { Context } from "../engine/context.ts";
import type { Change, Ground } from "../engine/setup.ts";
import { sh } from "../host/quote.ts";
import type { Problem } from "../model/problem.ts";
import { type Need, notReady } from "../store/needs.ts";
import type { HostRoot } from "../store/root.ts";
import { digest } from "../util/digest.ts";
import { RefusedError, UsageError } from "../util/errors.ts";
import { hostProgram } from "../util/package.ts";
import { reachOf } from "./address.ts";
import { clientNeeds, clientProblems } from "./client.ts";
import { dataNeeds } from "./needs.ts";
import { databaseProblems } from "./problems.ts";
import { type Found, findDatabases, type Managed, managedBy } from "./records.ts";
import { SERVERS } from "./servers.ts";

/** Fit for SQL, a unit and a path. Its end tells apart roots on one host, and names that differ only in signs. */
export function databaseId(
  { name: project, target }: Pick<Config, "name" | "target">,
  name: string,
  root: string,
): string {
  const words = [project, target ?? [], name].flat().join("_").toLowerCase();
  const plain = words.replace(/\W/g, "_").replace(/^(?=pg_|\d)/, "db_");
  return `${plain.slice(0, 50)}_${digest([project, target, name, root]).slice(0, 8)}`;
}

function homeOf(config: Config, { name, host }: Managed, made: Found | undefined): string | undefined {
  const apps = config.hosts.filter(({ roles }) => roles.includes("app")).map((one) => one.name);
  if (host !== undefined && !apps.includes(host))
    throw new UsageError(`databases.${name}.host is ${host}, and the app hosts are ${apps.join(", ")}`);
  if (made && host !== undefined && host !== made.root.name) {
    throw new RefusedError(`the database ${name} is on ${made.root.name}, and provision does not move it to ${host}`, {
      remedy: `Remove databases.${name}.host, or make a backup and restore it into a database on the new host.`,
    });
  }
  return made?.root.name ?? host ?? apps[0];
}

async function isComplete(made: Found, extensions: string[]): Promise<boolean> {
  const list = extensions.length > 0 ? " -c 'SELECT extname FROM pg_extension'" : "";
  const { code, stdout } = await made.root.host.call(SERVERS[made.kind].login(made) + list, { check: false });
  return code === 0 && extensions.every((name) => stdout.split("\n").includes(name));
}

/** The packages and changes that this host needs for the project's databases. */
export async function planDatabases(
  ctx: Context,
  { root, folder }: Ground,
): Promise<{ needs: Need[]; changes: Change[] }> {
  const { config, fleet } = ctx;
  const [needs, changes] = [[...dataNeeds(config, root), ...(await clientNeeds(ctx, root))], [] as Change[]];
  const found = await findDatabases(config, fleet);
  for (const database of managedBy(config)) {
    const { name, kind, port, extensions = [] } = database;
    const made = found.get(name);
    if (homeOf(config, database, made) !== root.name) continue;
    const server = SERVERS[kind];
    const reach = await reachOf(config, root);
    needs.push(server.needs.server, reach === "bridge" ? { tools: { ip: "iproute2" } } : {});
    const fits = made?.reach === reach && made.port === (port ?? made.port);
    if (fits && (await isComplete(made, extensions))) continue;
    const id = made?.id ?? databaseId(config, name, folder);
    const moved = made && !fits ? ", at a new address that the app gets with: slots restart" : "";
    changes.push({
      title: `${made ? "Bring up" : "Make"} the ${server.title} database ${id}${moved}`,
      script: `${hostProgram("shell/databases.sh")}umask 022\n${sh`make_${kind} ${[folder, name, id, reach, port ?? "", ...extensions]}`}`,
    });
  }
  return { needs, changes };
}

/** Fails unless the host can log in to each database, and back it up if `backups` is set. Gives the doubts that remain. */
export async function proveDatabases(ctx: Context, root: HostRoot): Promise<Problem[]> {
  const found = [...(await databaseProblems(ctx.config, ctx.fleet, root)), ...(await clientProblems(ctx, root))];
  const error = found.find(({ level }) => level === "error");
  if (error) throw notReady(error.message, error.remedy, error.detail);
  return found;
}
