import { posix } from "node:path";
import { kindOf } from "../apps/index.ts";
import { withWritten } from "../build/written.ts";
import type { Context } from "../engine/context.ts";
import { sh } from "../host/quote.ts";
import type { Build } from "../model/build.ts";
import { LIVE, realAppDir } from "../store/paths.ts";
import type { HostRoot } from "../store/root.ts";
import type { Database } from "./database.ts";

/** An SQLite file that a build has written in its own folder or container, where no other build sees it. */
export interface InBuild extends Database {
  root: HostRoot;
  isInContainer: boolean;
}

/** A script for the root, which prints those of the live build. It goes on using one that a later build has copied. */
export function finderScript(): string {
  return withWritten(sh`with_carried=yes
    [ ! -L ${LIVE} ] || written_databases "$(basename "$(readlink ${LIVE})")"\n`);
}

/** On every app host. A file's `name` is its path in the app. */
export async function databasesInBuild({ fleet }: Context, build: Build): Promise<InBuild[]> {
  const look = async (root: HostRoot): Promise<InBuild[]> => {
    const [{ stdout }, contained = []] = await Promise.all([
      root.call(withWritten(sh`written_seconds=10; written_databases ${build.name}`)),
      kindOf(build).writtenOutside?.(root, build.name),
    ]);
    const file = { kind: "sqlite", need: "used" as const, root };
    const places = stdout.split("\n").filter(Boolean).sort();
    return [
      ...places.map((place) => ({
        ...file,
        place,
        name: posix.relative(realAppDir(build), place),
        isInContainer: false,
      })),
      ...contained
        .filter((path) => /\.(sqlite3?|db)$/.test(path))
        .map((path) => ({ ...file, place: path, name: path, isInContainer: true })),
    ];
  };
  const holders = fleet.apps.filter((root) => root.slotOf(build) && root.state.format !== undefined);
  return (await fleet.each(holders, look)).flat();
}

/** Without what cannot be sent to a host. */
export function plain({ root: _root, isInContainer: _isInContainer, ...database }: InBuild): Database {
  return database;
}
