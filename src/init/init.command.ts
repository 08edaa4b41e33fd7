import { command, flag, type Outcome, type Terminal } from "../engine/command/index.ts";
import { describeRunning } from "../operations/running.ts";
import { UsageError } from "../util/errors.ts";

export default command({
  name: "init",
  group: "Release",
  summary: "Start the services and make the first build live; writes slots.yaml if need be",
  example: "slots init",
  json: "live stage urls",
  terminalArgs: { draft: flag("--draft", "only write and complete slots.yaml; its JSON has path and unknown") },
  changes: true,
  // Before the chain runs, so that a command ahead of this one finds the file.
  async verify(terminal) {
    if (!(await terminal.findFile())) await writeStarter(terminal);
  },
  run: async (ctx) => (await import("./first-release.ts")).init(ctx),
  text: describeRunning,
  async show(terminal, { draft: draftOnly = false }, usual) {
    const path = (await terminal.findFile())?.file;
    const { isDraft } = await import("./starter/marker.ts");
    const unknown = path && isDraft(path) ? await complete(terminal, draftOnly) : [];
    return path && draftOnly ? describeDraft(path, unknown, isDraft(path)) : usual();
  },
});

export async function writeStarter({ options }: Terminal, target?: { name: string; hosts: string[] }): Promise<void> {
  if (options.dryRun) throw new UsageError("there is no slots.yaml, and a dry run writes none");
  const { writeStarterConfig } = await import("./detect.ts");
  const { file, kind, notes, warnings } = await writeStarterConfig(process.cwd(), undefined, target);
  const said = [`Found a ${kind} app, and wrote ${file}`, ...notes];
  for (const text of said) options.onEvent?.({ type: "note", text });
  for (const text of warnings) options.onEvent?.({ type: "warning", text });
}

function describeDraft(path: string, unknown: string[], isDraft: boolean): Outcome {
  const open = unknown.length > 0 ? ` Unknown: ${unknown.join(", ")}.` : "";
  const state = isDraft ? "is still a draft" : "is ready for slots init";
  return { json: { path, unknown }, text: `${path} ${state}.${open}` };
}

async function complete(terminal: Terminal, draftOnly: boolean): Promise<string[]> {
  const { dryRun, onEvent } = terminal.options;
  if (dryRun) {
    onEvent?.({ type: "plan", title: "Ask the app in a trial build, and complete slots.yaml" });
    return [];
  }
  const provisions = terminal.chain.includes("provision");
  const { completeDraft } = await import("./complete.ts");
  const unknown = await completeDraft(await terminal.context(), { provisions, draftOnly });
  await terminal.close();
  if (draftOnly) return unknown;
  // The app has only now said which database servers it needs.
  const { databases = {} } = await terminal.config();
  if (provisions && Object.values(databases).some(({ kind }) => kind !== "sqlite"))
    await (await import("../provision/index.ts")).provision(await terminal.context());
  return unknown;
}
