import { posix } from "node:path";
import type { Config } from "../config/types.ts";

// Where things are in a root, relative to it. Only conf/ spells these out too.
export const BUILDS = "builds";
export const LIVE = "builds/_live";
export const STAGE = "builds/_stage";
export const STATIC = "assets/static";
export const MEDIA = "assets/media";
export const SHARED = "shared";
export const DATABASES = "databases";
export const BACKUPS = "backups";
export const SET_ASIDE = "set-aside";
export const WHEELHOUSE = "deps/wheelhouse";
export const LOGS = "logs";
export const STATE = "state";
export const BIN = "state/bin";
export const BACKUP_PLAN = "state/backup.json";
export const DATA_RECORDS = "state/data";
export const RESTORING = "state/restoring";
export const HOST_PACKAGES = "state/host";
export const PIDS = "state/pids";
export const PLANS = "state/plans";
export const PROXY = "state/proxy";
export const SOCKETS = "state/run";
export const TOOLS = "state/tools";
export const VASSALS = "state/vassals";
export const WARM = "state/warm";

export const slotDir = (slot: string): string => `builds/${slot}`;
export const appDir = (slot: string): string => `builds/${slot}/app`;
type Placed = { name: string; path?: string | undefined };
/** The whole source. In a monorepo, `appDir` is a link to the app's folder in it, which is `realAppDir`. */
export const sourceDir = ({ name, path }: Placed): string => (path ? `builds/${name}/repo` : appDir(name));
export const realAppDir = (build: Placed): string => sourceDir(build) + (build.path ? `/${build.path}` : "");
export const fromApp = (build: Placed, path: string): string => posix.relative(`/${realAppDir(build)}`, `/${path}`);
export const venvDir = (slot: string): string => `builds/${slot}/venv`;
export const staticDir = (slot: string): string => `assets/static/${slot}`;
export const socketDir = (slot: string): string => `state/run/${slot}`;

/** Where uploads are kept, relative to the root. */
export function mediaFolder({ media, shared }: Config): string {
  const from = media?.from?.replace(/\/$/, "");
  const isShared = from !== undefined && shared.some((path) => `${from}/`.startsWith(path.replace(/\/?$/, "/")));
  return isShared ? `shared/${from}` : "assets/media";
}

/** Each path in the app that outlives builds, and where in the root it is kept. */
export function sharedLinks(config: Config): { path: string; kept: string; isFolder: boolean }[] {
  const links = outermost(config.shared).map((path) => {
    const bare = path.replace(/\/$/, "");
    return { path: bare, kept: `shared/${bare}`, isFolder: path.endsWith("/") };
  });
  const uploads = config.media?.from?.replace(/\/$/, "");
  if (uploads && mediaFolder(config) === "assets/media")
    links.push({ path: uploads, kept: "assets/media", isFolder: true });
  return links;
}

/** A path inside a shared folder is shared already. */
function outermost(paths: string[]): string[] {
  return paths.filter((path) => !paths.some((other) => other !== path && path.startsWith(other.replace(/\/?$/, "/"))));
}
