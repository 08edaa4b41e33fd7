import { UsageError } from "../util/errors.ts";
import { command, type Terminal } from "./command.ts";
import { describeRunning } from "./up.ts";

export default command({
  name: "init",
  group: "Release",
  summary: "Start the services and make the first build live; writes slots.yaml if need be",
  example: "slots init",
  json: "live stage urls",
  changes: true,
  // Before the chain runs, so that a command ahead of this one finds the file.
  async verify(terminal) {
    if (!(await terminal.findFile())) await writeStarter(terminal);
  },
  run: async (ctx) => (await import("../release/init.ts")).init(ctx),
  text: describeRunning,
  async show(terminal, _args, usual) {
    const file = await terminal.findFile();
    if (file && (await import("../config/starter/marker.ts")).isDraft(file.file)) await complete(terminal);
    return usual();
  },
});

export async function writeStarter({ options }: Terminal, target?: { name: string; hosts: string[] }): Promise<void> {
  if (options.dryRun) throw new UsageError("there is no slots.yaml, and a dry run writes none");
  const { writeStarterConfig } = await import("../config/detect.ts");
  const { file, kind, notes, guesses, warnings } = await writeStarterConfig(process.cwd(), undefined, target);
  const said = [`Found a ${kind} app, and wrote ${file}`, ...notes.filter((note) => !guesses.includes(note))];
  for (const text of said) options.onEvent?.({ type: "note", text });
  for (const text of warnings) options.onEvent?.({ type: "warning", text });
}

async function complete(terminal: Terminal): Promise<void> {
  const { dryRun, onEvent } = terminal.options;
  if (dryRun) return onEvent?.({ type: "plan", title: "Ask the app in a trial build, and complete slots.yaml" });
  const provisions = terminal.chain.includes("provision");
  await (await import("../release/complete.ts")).completeDraft(await terminal.context(), provisions);
  await terminal.close();
  // The app has only now said which database servers it needs.
  const { databases = {} } = await terminal.config();
  if (provisions && Object.values(databases).some(({ kind }) => kind !== "sqlite"))
    await (await import("../provision/index.ts")).provision(await terminal.context());
}
