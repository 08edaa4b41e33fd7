import { unsharedFolders } from "../build/shared.ts";
import { shown, writtenIn } from "../build/written.ts";
import { managedBy } from "../databases/records.ts";
import type { Context } from "../engine/context.ts";
import { sh } from "../host/quote.ts";
import type { Build } from "../model/build.ts";
import { buildIn } from "../model/rules.ts";
import { MEDIA, mediaFolder, SHARED, sharedLinks } from "../store/paths.ts";
import type { HostRoot } from "../store/root.ts";
import { lossOf, outageOf } from "./census.ts";
import { type Database, isAllDisposable, isDisposable, isLocal, isReadable, isWithin } from "./database.ts";
import { databasesInBuild, type InBuild } from "./in-build.ts";
import { isInBackupTree, OUTSIDE_ROOT, REMOTE_UPLOADS, whyLeftOut } from "./subjects.ts";
import { isRead, type Survey, survey } from "./survey.ts";
import { type Asking, type Uses, usesOf, usesToday } from "./uses.ts";

/** One part of a site's data. */
export interface DataItem {
  name: string;
  /** A kind of database, or `uploads`, `files` for a shared path, or `written` for what lies in the build. */
  kind: string;
  place: string;
  /** The app host that has it, or from which it is reached. */
  host: string;
  bytes: number | null;
  /** Whether a backup that is made now holds it. */
  backed_up: boolean;
  /** Why not. */
  reason: string | null;
  remedy?: string | undefined;
}

export interface Inventory {
  /** Absent while there is no root. */
  uses?: Uses | undefined;
  items: DataItem[];
  inBuild: InBuild[];
  /** What each host has by itself, though all must see the same. `isSplit` says that visitors can tell. */
  apart: { name: string; hosts: string[]; isSplit: boolean }[];
  /** Says of each database that has become empty that it has. */
  losses: string[];
  /** By name: says of each database that has stopped answering that it has. */
  outages: Map<string, string>;
}

export interface Depth extends Asking {
  /** Connects to the databases. */
  probe: boolean;
  /** Also lists the files, other than databases, that the live build wrote in itself. That reads all its folders. */
  written: boolean;
}

function item(
  of: Pick<DataItem, "name" | "kind" | "place">,
  root: HostRoot,
  reason?: string,
  more: Partial<DataItem> = {},
): DataItem {
  const { name, kind, place } = of;
  return { name, kind, place, host: root.name, bytes: null, backed_up: !reason, reason: reason ?? null, ...more };
}

/** The one answer to what the site's data is. It goes by what the live build has, and changes nothing. */
export async function takeInventory(ctx: Context, depth: Depth): Promise<Inventory> {
  const { fleet } = ctx;
  const live = buildIn(fleet.state, fleet.state.live);
  const first = fleet.apps.find(({ state }) => state.format !== undefined);
  const [uses, inBuild, written, folders] = await Promise.all([
    live ? usesOf(ctx, live, depth) : first && usesToday(ctx, first),
    live ? databasesInBuild(ctx, live) : [],
    live && depth.written ? writtenItems(ctx, live) : [],
    foldersApart(ctx),
  ]);
  if (!uses) return { items: [], inBuild: [], apart: [], losses: [], outages: new Map() };
  const probed = uses.databases.filter((one) => depth.probe && isReadable(one) && !whyLeftOut(ctx.config, one));
  const [surveys, own] = await Promise.all([
    survey(ctx, uses.root, probed.filter(isWorthProbing), false),
    databasesApart(ctx, uses, probed),
  ]);
  const found = new Map(probed.filter(isWorthProbing).map((one, index) => [one, surveys[index] as Survey]));
  const apart = [...folders, ...own];
  const isDatabase = ({ place }: DataItem): boolean =>
    inBuild.some((one) => place.replace(/-(wal|journal)$/, "") === one.place);
  const items = [
    ...uses.databases.map((one) => databaseItem(ctx, uses, one, found.get(one))),
    ...unusedItems(ctx, uses),
    ...inBuild.map((one) => inBuildItem(ctx, uses, one)),
    ...folderItems(ctx, uses),
    ...apart.flatMap(({ name, hosts }) => apartItems(ctx, uses, name, hosts)),
    ...written.filter((one) => !isDatabase(one)),
  ];
  const losses = [...found].flatMap(([database, contents]) => lossOf(ctx, uses.root, database, contents) ?? []);
  const outages = new Map<string, string>();
  for (const [database, contents] of found) {
    const outage = outageOf(ctx, database, contents);
    if (outage) outages.set(database.name, outage);
  }
  return { uses, items, inBuild, apart, losses, outages };
}

/** An SQLite file that only lies in a shared folder may be one of thousands. */
const isWorthProbing = ({ kind, need }: Database): boolean => kind !== "sqlite" || need !== "named";

function databaseItem({ config }: Context, { root }: Uses, database: Database, found: Survey | undefined): DataItem {
  const fault = isRead(found) ? found.unfit : found;
  const replica =
    isRead(found) && found.replica && database.need !== "declared" ? "it is a read-only replica" : undefined;
  const reason = whyLeftOut(config, database) ?? fault?.error ?? replica;
  return item(database, root, reason, {
    bytes: isRead(found) ? found.bytes : null,
    remedy: fault?.remedy || undefined,
  });
}

/** Those that slots.yaml has and the live build does not. They may hold rows all the same. */
function unusedItems({ config }: Context, { root, databases }: Uses): DataItem[] {
  const made = managedBy(config).map(({ name }) => name);
  return Object.entries(config.databases ?? {}).flatMap(([name, { kind }]) => {
    if (kind === "sqlite" || databases.some((one) => one.name === name)) return [];
    const place = made.includes(name) ? "where provision makes it" : `databases.${name}.url`;
    return item({ name, kind, place }, root, kind === "redis" ? "slots does not back up Redis" : undefined);
  });
}

function inBuildItem({ config }: Context, { root }: Uses, database: InBuild): DataItem {
  if (isDisposable(config, database.name)) return item(database, database.root, "it is listed under disposable");
  if (database.isInContainer) return item(database, database.root, "it lies in a container");
  return item(database, database.root, database.root === root ? undefined : `backups are made on ${root.name}`);
}

function folderItems({ config }: Context, uses: Uses): DataItem[] {
  const { root, build, databases, uploads, remoteUploads } = uses;
  const media = mediaFolder(config);
  const keptAt = (path: string): string =>
    sharedLinks(config).find((link) => link.path === path)?.kept ?? `${SHARED}/${path}`;
  const places = new Map(build.shared.map((path) => [keptAt(path), path]));
  if (config.media || uploads.some((place) => isWithin(place, MEDIA))) places.set(media, "uploads");
  const shared = [...places].filter(([place]) => !databases.some((one) => one.place === place));
  return [
    ...shared.map(([place, name]) => item({ name, place, kind: place === media ? "uploads" : "files" }, root)),
    ...uploads.flatMap((place) =>
      isInBackupTree(place) ? [] : item({ name: place, place, kind: "uploads" }, root, OUTSIDE_ROOT),
    ),
    ...(remoteUploads
      ? [item({ name: "uploads", place: "the app's storage", kind: "uploads" }, root, REMOTE_UPLOADS)]
      : []),
  ];
}

function apartItems({ fleet }: Context, { root, databases }: Uses, name: string, hosts: string[]): DataItem[] {
  const of = databases.find((one) => one.name === name) ?? { name, place: name, kind: "files" };
  return fleet.apps
    .filter((other) => hosts.includes(other.name) && other !== root)
    .map((other) => item(of, other, `${name} is not common storage, and ${other.name} has its own`));
}

async function writtenItems({ config, fleet }: Context, live: Build): Promise<DataItem[]> {
  const on = async (root: HostRoot): Promise<DataItem[]> =>
    (await writtenIn(root, live)).written.map((one) => {
      const { path: place, bytes } = one;
      const name = shown(place);
      const reason = isAllDisposable(config, one)
        ? "it is listed under disposable"
        : `it lies in build ${live.name}, and is not shared`;
      return item({ name, place, kind: "written" }, root, reason, { bytes });
    });
  return (
    await fleet.each(
      fleet.apps.filter((root) => root.slotOf(live)),
      on,
    )
  ).flat();
}

async function foldersApart({ config, fleet, options }: Context): Promise<Inventory["apart"]> {
  if (options.dryRun || fleet.members.some(({ state }) => state.layout === undefined)) return [];
  const found: Inventory["apart"] = [];
  for (const { folder, hosts } of await unsharedFolders(config, fleet)) {
    if (folder === SHARED && config.shared.every((path) => isDisposable(config, path))) continue;
    // Logs and keys may well differ from host to host. Uploads and databases may not.
    const names = folder === SHARED ? ["(", "-name", "*.sqlite*", "-o", "-name", "*.db", ")"] : [];
    const look = sh`[ -n "$(find ${folder}/ -type f ! -name '.*' ${names} -print -quit 2>/dev/null)" ]`;
    const filled = await fleet.each(fleet.apps, async (root) => (await root.call(look, { check: false })).code === 0);
    found.push({ name: folder, hosts, isSplit: filled.includes(true) });
  }
  return found;
}

/** A URL such as localhost/shop leads each app host to a server of its own. */
async function databasesApart(ctx: Context, { root }: Uses, databases: Database[]): Promise<Inventory["apart"]> {
  const local = databases.filter((one) => one.login && isLocal(one));
  const others = ctx.fleet.apps.filter((other) => other !== root && other.state.live !== undefined);
  if (local.length === 0 || others.length === 0) return [];
  const [first = [], ...rest] = await ctx.fleet.each([root, ...others], (one) => survey(ctx, one, local, false));
  return local.flatMap(({ name }, index) => {
    const ours = first[index];
    const differs = (theirs: Survey | undefined): boolean => isRead(ours) && isRead(theirs) && ours.id !== theirs.id;
    const hosts = others.filter((_, at) => differs(rest[at]?.[index])).map((other) => other.name);
    return hosts.length > 0 ? { name, hosts, isSplit: true } : [];
  });
}
