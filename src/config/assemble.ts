import { dirname } from "node:path";
import { localPath } from "./paths.ts";
import { withDatabaseFiles } from "./schema/databases.ts";
import type { Settings } from "./schema/index.ts";
import type { Config } from "./types.ts";
import { withCanonicalFirst } from "./web.ts";

/** Makes paths absolute, and fills the defaults that come from other keys. */
export function assemble(
  settings: Settings,
  file: string,
  target: string | undefined,
): Omit<Config, "hosts" | "targets"> {
  const folder = dirname(file);
  const absolute = (path: string): string => localPath(folder, path);
  const withPaths = <T extends object>(section: T, ...keys: (keyof T)[]): T => {
    const present = keys.filter((key) => section[key] !== undefined);
    return { ...section, ...Object.fromEntries(present.map((key) => [key, absolute(String(section[key]))])) };
  };
  const { root: _root, hosts, source, app, ssh, warmup, ...rest } = settings;
  return {
    ...withPaths(rest, "conf"),
    file,
    folder,
    target,
    source: "folder" in source ? withPaths(source, "folder") : isUrl(source.git) ? source : withPaths(source, "git"),
    app: withPaths(app, "env_file"),
    proxy: withCanonicalFirst(settings.proxy),
    shared: withDatabaseFiles(settings),
    warmup: { ...warmup, paths: warmup.paths ?? [settings.health.path] },
    templates: settings.templates.map((template) => withPaths(template, "from")),
    ssh: { ...withPaths(ssh, "known_hosts", "config"), identity: ssh.identity.map(absolute) },
    hostEntries: hosts.map((entry) => withPaths(entry, "ansible", "file")),
  };
}

/** git's own rule: a colon before the first slash makes it a URL. */
function isUrl(repository: string): boolean {
  return /^[^/]+:/.test(repository);
}
