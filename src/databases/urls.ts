import { variableOf } from "../config/schema/databases.ts";
import type { Values } from "../config/secrets.ts";
import type { Config } from "../config/types.ts";
import type { Fleet } from "../store/fleet.ts";
import { SHARED } from "../store/paths.ts";
import { MASK, type Masker, Secret } from "../util/secret.ts";
import { findDatabases, locateRoot, managedBy, notMade } from "./records.ts";
import { SERVERS } from "./servers.ts";

/** Adds the URLs that only the hosts know. They win over `app.env_file`, where a developer keeps a local one. */
export async function withDatabaseUrls(values: Values, config: Config, fleet: Fleet, masker: Masker): Promise<Values> {
  const [env, secrets] = [{ ...values.env }, [...values.secrets]];
  const found = await findDatabases(config, fleet);
  for (const database of managedBy(config)) {
    const made = found.get(database.name);
    if (!made) throw notMade(database.name);
    const url = new Secret(SERVERS[made.kind].url(made));
    env[variableOf(database) ?? ""] = url;
    const password = new Secret(made.password);
    secrets.push(url, password);
    const parts = { name: made.id, user: made.id, password, host: made.address, port: String(made.port) };
    for (const [part, variable] of Object.entries(database.parts ?? {}))
      if (variable) env[variable] = parts[part as keyof typeof parts];
  }
  for (const secret of secrets) masker.add(secret);
  const root = fleet.reachable.find((one) => one.has("app"));
  for (const { path, env: variable } of Object.values(config.databases ?? {})) {
    if (!path || !variable || !root) continue;
    const { stdout } = await root.host.call(`${locateRoot(root)}printf %s "$root"`);
    env[variable] = `sqlite:///${stdout}/${SHARED}/${path}`;
  }
  return { ...values, env, secrets };
}

/** For trying the templates before any host has been asked. */
export function withStandIns(values: Values, { databases = {} }: Config): Values {
  const variables = Object.values(databases)
    .flatMap((one) => (one.url ? [] : [variableOf(one), ...Object.values(one.parts ?? {})]))
    .filter((name) => name !== undefined);
  return { ...values, env: { ...values.env, ...Object.fromEntries(variables.map((name) => [name, MASK])) } };
}
