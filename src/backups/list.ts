import type { Context } from "../engine/context.ts";
import { judgeUnreachable, readHosts } from "../engine/read.ts";
import { sh } from "../host/quote.ts";
import { BACKUPS } from "../store/paths.ts";

export interface Backup {
  id: string;
  at: string;
  /** `manual`, `scheduled`, or what it came before: `migration` or `restore`. */
  reason: string;
  bytes: number;
  host: string;
  path: string;
}

/** It ends with the project and the target, but in a backup of format 1. */
const ID = /^(\d{4})(\d\d)(\d\d)-(\d\d)(\d\d)(\d\d)-([a-z]+)-[\da-f]{4}(?:-[\w.-]+(?<!\.zip))?$/;

export const isBackupId = (text: string): boolean => ID.test(text);
export const fileOf = (id: string): string => `${BACKUPS}/${id}.zip`;

export function describeBackup(id: string, bytes: number, root: { name: string; path: string }): Backup {
  const [at, reason] = [id.replace(ID, "$1-$2-$3T$4:$5:$6Z"), id.replace(ID, "$7")];
  return { id, at, reason, bytes, host: root.name, path: `${root.path}/${fileOf(id)}` };
}

/** Those of every app host, the newest first. A file gets such a name only when it is whole. */
export async function storedBackups({ fleet }: Context): Promise<Backup[]> {
  const roots = fleet.reachable.filter((root) => root.has("app"));
  const lists = await fleet.each(roots, async (root) => {
    const { stdout } = await root.host.call(
      sh`[ -d ${root.path}/${BACKUPS} ] || exit 0; cd ${root.path}/${BACKUPS} || exit; stat -Lc '%s %n' -- *.zip 2>/dev/null || :`,
    );
    return [...stdout.matchAll(/^(\d+) (.*)\.zip$/gm)].flatMap(([, size, id = ""]) =>
      isBackupId(id) ? describeBackup(id, Number(size), root) : [],
    );
  });
  return lists.flat().sort((a, b) => b.id.localeCompare(a.id));
}

export async function backups(ctx: Context): Promise<{ backups: Backup[] }> {
  await readHosts(ctx);
  judgeUnreachable(ctx);
  return { backups: await storedBackups(ctx) };
}
