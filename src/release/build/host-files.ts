import { runCommand, type Shell } from "../../build/commands.ts";
import type { HostConfig } from "../../config/types.ts";
import { type Context, POOL_SIZE } from "../../engine/context.ts";
import { step } from "../../engine/step.ts";
import type { Host } from "../../host/host.ts";
import { inPool } from "../../host/pool.ts";
import { sh } from "../../host/quote.ts";
import { STATE } from "../../store/paths.ts";
import { maskedDiff, maskedText } from "../../templates/diff.ts";
import { type Finding, HostFiles } from "../../templates/host-files.ts";
import { type RenderedFile, type SlotFacts, Templates } from "../../templates/recipe.ts";
import { CancelledError, ConnectionError, FailedError } from "../../util/errors.ts";
import { hostsOf } from "./templates.ts";

export interface Pushed {
  files: { host: string; path: string; changed: boolean }[];
  reloaded: { host: string; command: string }[];
}

interface Visit {
  name: string;
  files: HostFiles;
  findings: Finding[];
}

/**
 * Renders the templates with an absolute `to`, and compares them with what every host has. Only then does `work` run;
 * it calls `push` when the files are to be written.
 */
export async function withHostFiles<T>(
  ctx: Context,
  slot: SlotFacts,
  work: (push: () => Promise<Pushed>) => Promise<T>,
): Promise<T> {
  const templates = Templates.ofProject(ctx.config, await ctx.values(), ctx.report.masker, "host");
  const hosts = hostsOf(ctx);
  const { unreachable } = ctx.fleet;
  const all = hosts
    .map((host) => ({ ...host, wanted: templates.render(host, hosts, slot) }))
    .filter(({ wanted }) => wanted.length > 0);
  const [failure] = all.flatMap(({ name }) => unreachable.get(name) ?? []);
  if (failure && !ctx.options.skipBadHosts) throw failure;
  const due = all.filter(({ name }) => !unreachable.has(name));
  const limit = ctx.options.poolSize ?? POOL_SIZE;
  const opened: Host[] = [];
  try {
    const visits = (await inPool(due, limit, (host) => examine(ctx, reach(ctx, host, opened), host.wanted))).flat();
    return await work(async () => {
      const reloaded = await inPool(visits, limit, (visit) => update(ctx, visit));
      const files = visits.flatMap(({ name, findings }) =>
        findings.map(({ file, changes }) => ({ host: name, path: file.to, changed: changes.length > 0 })),
      );
      return { files, reloaded: reloaded.flat() };
    });
  } finally {
    await Promise.all(opened.map((host) => host.close()));
  }
}

/** A host with only roles of the user's own has no root, so its notes are kept in the SSH user's home. */
function reach(ctx: Context, { name, location }: HostConfig, opened: Host[]): HostFiles {
  const { config, fleet, options } = ctx;
  const root = fleet.roots.find((root) => root.name === name);
  if (root) return new HostFiles(root.host, sh`${root.path}/${STATE}/files`, options.prompt);
  const host = ctx.open(name, location);
  opened.push(host);
  return new HostFiles(host, sh`"$HOME"/.local/state/slots/${config.name}`, options.prompt);
}

async function examine(ctx: Context, files: HostFiles, wanted: RenderedFile[]): Promise<Visit[]> {
  const findings: Finding[] = [];
  try {
    for (const file of wanted) findings.push(await files.examine(file));
  } catch (error) {
    if (!(error instanceof ConnectionError && ctx.options.skipBadHosts)) throw error;
    ctx.report.warn(`Skipped: ${error.message}`, files.name);
    return [];
  }
  return [{ name: files.name, files, findings }];
}

/** All files first, since one reload may read several. A reload that fails does not keep the others from running. */
async function update(ctx: Context, { name, files, findings }: Visit): Promise<Pushed["reloaded"]> {
  for (const finding of findings) if (finding.changes.length > 0) await write(ctx, files, finding);
  const due = findings.filter(({ changes, pending }) => changes.length > 0 || pending);
  const commands = [...new Set(due.flatMap(({ file }) => file.reload ?? []))];
  const failures: FailedError[] = [];
  for (const command of commands) {
    const group = due.filter(({ file }) => file.reload === command);
    await step(ctx, `Reload: ${command}`, () => reload(ctx, files, command, group), name).catch((error) => {
      if (!(error instanceof FailedError) || error instanceof CancelledError) throw error;
      error.remedy ??= "The file is written. The next push-config or deploy runs the reload again.";
      failures.push(error);
    });
  }
  if (failures[0]) throw failures[0];
  return commands.map((command) => ({ host: name, command }));
}

async function write(ctx: Context, files: HostFiles, finding: Finding): Promise<void> {
  const { report, fleet, signal } = ctx;
  const { file, changes } = finding;
  const title = `Write ${file.to} (${changes.join(", ")})`;
  if (ctx.options.dryRun) {
    const { old, shown } = await files.readOld(finding);
    report.emit({ type: "plan", title, detail: maskedDiff(old, shown, file, report.masker), host: files.name });
    return;
  }
  fleet.changes++;
  await step(ctx, title, () => files.write(finding, maskedText(file, report.masker), signal), files.name);
}

async function reload(ctx: Context, files: HostFiles, command: string, group: Finding[]): Promise<void> {
  const privileged = group.some((finding) => finding.privileged);
  const shell: Shell = {
    peek: (script) => files.run(script, false),
    run: (line, options) => files.run(sh`sh -ec ${line}`, privileged, options),
  };
  const onLine = (text: string): void => ctx.report.emit({ type: "output", text, host: files.name });
  ctx.fleet.changes++;
  await runCommand(shell, command, { what: `the reload of ${group[0]?.file.to}`, signal: ctx.signal, onLine });
  await files.settle(group);
}
