import type { DatabaseConfig } from "../config/schema/databases.ts";
import type { Config } from "../config/types.ts";
import { sh } from "../host/quote.ts";
import type { Fleet } from "../store/fleet.ts";
import { DATABASES } from "../store/paths.ts";
import type { HostRoot } from "../store/root.ts";
import { factsOf } from "../store/root-state.ts";
import { FailedError, RefusedError } from "../util/errors.ts";
import { type Made, SERVERS } from "./servers.ts";

export type Managed = DatabaseConfig & { name: string; kind: Made["kind"] };
export type Found = Made & { root: HostRoot };

/** The databases that `provision` makes. */
export function managedBy({ databases = {} }: Config): Managed[] {
  return Object.entries(databases).flatMap(([name, { kind, ...rest }]) =>
    kind === "sqlite" || rest.url !== undefined ? [] : { ...rest, name, kind },
  );
}

/** A script that finds the root before it has been read, or made. */
export function locateRoot(root: HostRoot): string {
  return sh`cd "$slots_home"; root=$(realpath -m -- ${root.config.root})\n`;
}

/** The records on one host, by name. */
export async function recordsOn(root: HostRoot): Promise<Map<string, Found>> {
  const { stdout } = await root.host.call(
    locateRoot(root) +
      sh`[ -d "$root"/${DATABASES} ] || exit 0
      cd "$root"/${DATABASES} || exit
      for file in *; do [ ! -f "$file" ] || { printf '\\0name %s\\n' "$file" && cat "./$file"; } || exit; done`,
  );
  const records = new Map<string, Found>();
  for (const text of stdout.split("\0").slice(1)) {
    const { name = "", kind = "", id = "", port, reach = "", address, password } = Object.fromEntries(factsOf(text));
    // The id goes into SQL and into paths that root deletes.
    if (!Object.hasOwn(SERVERS, kind) || !/^\w+$/.test(id) || !Number(port) || !address || !password)
      throw new FailedError(`the record ${DATABASES}/${name} in the root is damaged`, { host: root.name });
    records.set(name, { root, kind: kind as Made["kind"], id, port: Number(port), reach, address, password });
  }
  return records;
}

/**
 * Where the databases are. The records say so, and not the order of the hosts, so that a new first host does not get
 * an empty one. A database counts as not made only if every host has said so.
 */
export async function findDatabases(config: Config, fleet: Fleet): Promise<Map<string, Found>> {
  const wanted = managedBy(config);
  const found = new Map<string, Found>();
  const failures: unknown[] = [];
  for (const root of fleet.roots) {
    if (found.size === wanted.length) break;
    const known = fleet.unreachable.get(root.name);
    const records = await (known ? Promise.reject(known) : recordsOn(root)).catch((error) => void failures.push(error));
    for (const { name, kind } of wanted) {
      const record = records?.get(name);
      if (!record || found.has(name)) continue;
      if (record.kind !== kind) {
        const remedy = "Give the new one another name under databases.";
        throw new RefusedError(`databases.${name} was made as ${record.kind}, not ${kind}`, {
          host: root.name,
          remedy,
        });
      }
      found.set(name, record);
    }
  }
  if (found.size < wanted.length && failures.length > 0) throw failures[0];
  return found;
}

export function notMade(name: string): FailedError {
  return new FailedError(`the database ${name} has not been made yet`, {
    remedy: `Make it with: slots provision. One that runs elsewhere is named by databases.${name}.url.`,
  });
}
