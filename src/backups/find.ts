import { createReadStream, statSync } from "node:fs";
import type { Context } from "../engine/context.ts";
import { step } from "../engine/step.ts";
import { sh } from "../host/quote.ts";
import { BACKUPS } from "../store/paths.ts";
import type { HostRoot } from "../store/root.ts";
import { FailedError, RefusedError, UsageError } from "../util/errors.ts";
import { fileOf, isBackupId, storedBackups } from "./list.ts";
import { backupHost } from "./make.ts";
import { type Plan, postgresNames } from "./plan.ts";
import { type Manifest, runProgram } from "./program.ts";

const INCOMING = `${BACKUPS}/.incoming`;

/** A backup on a host, which has been read to its end. A dry run has not read it. */
export interface Checked {
  root: HostRoot;
  id: string;
  manifest: Manifest | undefined;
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

export async function checkBackup(ctx: Context, root: HostRoot, plan: Plan, name: string): Promise<Checked> {
  const check = async (file: string): Promise<Manifest> => {
    const manifest = await runProgram<Manifest>(ctx, root, plan, "check", file);
    requireFit(ctx, manifest);
    return manifest;
  };
  if (isBackupId(name)) {
    const manifest = await step(ctx, `Check backup ${name}`, () => check(fileOf(name)), root.name);
    return { root, id: name, manifest };
  }
  const send = async (): Promise<Manifest> => {
    try {
      const input = createReadStream(name);
      await root.run(sh`umask 077; mkdir -p ${BACKUPS}; cat >${INCOMING}`, { input, signal: ctx.signal });
      const manifest = await check(INCOMING);
      await root.run(sh`sync ${INCOMING}; mv -fT ${INCOMING} ${fileOf(manifest.id)}; sync ${BACKUPS}`);
      return manifest;
    } finally {
      await root.write(sh`rm -f ${INCOMING}`).catch(() => {});
    }
  };
  const manifest = await step(ctx, `Send and check ${name}`, send, root.name);
  return { root, id: manifest?.id ?? name, manifest };
}

function requireFit({ config, options, report }: Context, { id, project, target, postgres }: Manifest): void {
  if (!isBackupId(id)) throw new FailedError("the backup does not pass its check: its manifest has no id");
  if (project !== config.name && !options.force) {
    const remedy = "To restore it all the same, pass --force.";
    throw new RefusedError(`backup ${id} is of the project ${project}, not of ${config.name}`, { remedy });
  }
  const names = postgresNames(config);
  const homeless = Object.keys(postgres).find((name) => !names.includes(name));
  if (homeless !== undefined) {
    throw new RefusedError(`backup ${id} holds the PostgreSQL database ${homeless}, which slots.yaml does not have`, {
      remedy: `Add ${homeless} under databases.`,
    });
  }
  if ((target ?? undefined) !== config.target) report.warn(`Backup ${id} is of ${target ?? "the top level"}.`);
  for (const name of names.filter((one) => !Object.hasOwn(postgres, one)))
    report.warn(`Backup ${id} does not hold the database ${name}, which stays as it is.`);
}
