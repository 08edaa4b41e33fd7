import { createReadStream, statSync } from "node:fs";
import { fileOf, isBackupId, storedBackups } from "../backups/list.ts";
import { backupHost } from "../backups/make.ts";
import { type Manifest, runProgram } from "../backups/program.ts";
import { siteOf } from "../data/census.ts";
import type { Context } from "../engine/context.ts";
import { step } from "../engine/step.ts";
import { sh } from "../host/quote.ts";
import { newId } from "../model/build.ts";
import { BACKUPS } from "../store/paths.ts";
import type { HostRoot } from "../store/root.ts";
import { FailedError, RefusedError, UsageError } from "../util/errors.ts";

/** A backup on a host, which has been read to its end. */
export interface Checked extends Manifest {
  /** Where it lies in the root. One that was sent gets its own name only when it is restored. */
  file: string;
  /** By folder: the files that are there now, and that it lacks. */
  goes: Record<string, { count: number; names: string[] }>;
  /** The SQLite databases of the live build that are among those. */
  lost: string[];
}

/** `name` is an id, or a file on the operator's machine. */
export function requireBackupName(name: string): void {
  if (isBackupId(name) || statSync(name, { throwIfNoEntry: false })?.isFile()) return;
  throw new UsageError(`${JSON.stringify(name)} is neither the id of a backup nor a file`, {
    remedy: "See the ids with: slots backups",
  });
}

/** The host that has the backup, or that will be sent it. */
export async function holderOf(ctx: Context, name: string): Promise<HostRoot> {
  const stored = isBackupId(name) ? (await storedBackups(ctx)).find(({ id }) => id === name) : undefined;
  const root = isBackupId(name)
    ? ctx.fleet.apps.find((app) => app.name === stored?.host)
    : (backupHost(ctx) ?? ctx.fleet.apps[0]);
  if (root) return root;
  throw new RefusedError(`there is no backup ${name} on the hosts`, {
    remedy: "See them with: slots backups. A copy on this machine is restored by its path: slots restore:FILE.zip",
  });
}

/** A dry run sends no file, so `work` then gets nothing. */
export async function withChecked<T>(
  ctx: Context,
  root: HostRoot,
  name: string,
  databases: string[],
  work: (checked: Checked | undefined) => Promise<T>,
): Promise<T> {
  const check = async (file: string): Promise<Checked> => {
    const found = await runProgram<Checked>(ctx, root, "restore.examine", { file, databases });
    if (!isBackupId(String(found.id)))
      throw new FailedError("the backup does not pass its check: its manifest has no id");
    return { ...found, file };
  };
  if (isBackupId(name))
    return work({ ...(await ctx.report.step(`Check backup ${name}`, () => check(fileOf(name)), root.name)), id: name });
  const incoming = `${BACKUPS}/.incoming-${newId()}`;
  const send = async (): Promise<Checked> => {
    const script = sh`umask 077; mkdir -p ${BACKUPS}; find ${BACKUPS} -name '.incoming*' -mmin +600 -delete; cat >${incoming}`;
    await root.run(script, { input: createReadStream(name), signal: ctx.signal });
    return check(incoming);
  };
  try {
    return await work(await step(ctx, `Send and check ${name}`, send, root.name));
  } finally {
    if (!ctx.options.dryRun) await root.call(sh`rm -f ${incoming}`).catch(() => {});
  }
}

export async function adoptFile(root: HostRoot, { id, file }: Checked): Promise<void> {
  if (file !== fileOf(id)) await root.run(sh`sync ${file}; mv -fT ${file} ${fileOf(id)}; sync ${BACKUPS}`);
}

export function ownerOf({ project, target }: { project: string; target?: string | null | undefined }): string {
  return siteOf({ name: project, target });
}

/** Refuses another project's backup, and on a protected site another target's. */
export function requireOwn({ config, options, report }: Context, backup: Checked): void {
  const { id, project, target, file } = backup;
  // One that lies on this site's hosts, of a target that is no more, was made before the target got its name.
  const isRenamed = file === fileOf(id) && !config.targets.includes(target ?? "");
  if (project === config.name && ((target ?? undefined) === config.target || isRenamed)) return;
  const ours = siteOf(config);
  const theirs =
    project === config.name ? `${ownerOf(backup)}${target ? "" : " (no target)"}` : `the project ${project}`;
  const message = `backup ${id} is of ${theirs}, not of ${ours}`;
  const isGuarded = project !== config.name || config.protected || config.target === "production";
  if (isGuarded && !options.force)
    throw new RefusedError(message, { remedy: "To restore it all the same, pass --force." });
  report.warn(`B${message.slice(1)}.`);
}
