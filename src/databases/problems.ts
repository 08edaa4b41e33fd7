import type { Config } from "../config/types.ts";
import { lastLines } from "../host/output.ts";
import { type Problem, problem } from "../model/problem.ts";
import { MANAGERS } from "../process/manager.ts";
import type { Fleet } from "../store/fleet.ts";
import type { HostRoot } from "../store/root.ts";
import { isPrivate } from "./address.ts";
import { type Found, findDatabases, managedBy, notMade } from "./records.ts";
import { SERVERS } from "./servers.ts";

/** Logs in to each database that `provision` made, from this host and as the app would. */
export async function databaseProblems(config: Config, fleet: Fleet, root: HostRoot): Promise<Problem[]> {
  if (!root.has("app")) return [];
  const found = await findDatabases(config, fleet);
  const each = managedBy(config).map(async ({ name }): Promise<Problem[]> => {
    const made = found.get(name);
    if (!made) return [problem("error", "database", root.name, notMade(name).message, "Make it with: slots provision")];
    const { code, stderr } = await root.host.call(SERVERS[made.kind].login(made), { check: false });
    if (code === 0) return made.root.name === root.name ? serverProblems(config, name, made) : [];
    const message = `cannot log in to the database ${name} at ${made.address}:${made.port}`;
    const remedy = "slots provision starts its server. Between hosts, check the firewall too.";
    return [{ ...problem("error", "database", root.name, message, remedy), detail: lastLines(stderr, 3) || undefined }];
  });
  return (await Promise.all(each)).flat();
}

async function serverProblems({ services }: Config, name: string, made: Found): Promise<Problem[]> {
  const { root, kind } = made;
  const found: Problem[] = [];
  if (kind === "postgres") {
    // The cluster is the host's, and may have been opened for something else.
    const { stdout } = await root.host.call(`${SERVERS.postgres.login(made)} -c 'SHOW listen_addresses'`);
    const addresses = lastLines(stdout, 1).split(",");
    const open = addresses.map((one) => one.trim()).filter((one) => one !== "localhost" && !isPrivate(one));
    const message = `the PostgreSQL that holds ${name} listens on ${open.join(", ")}, which may be public`;
    if (open.length > 0)
      found.push(problem("warning", "open-port", root.name, message, "Narrow its listen_addresses."));
  }
  if (services !== "embedded" && !(await root.holds(MANAGERS.systemd.runs))) {
    const message = `without systemd, the database ${name} may not return after a reboot`;
    found.push(problem("warning", "no-boot", root.name, message, "slots provision starts it again."));
  }
  return found;
}
