import { UsageError } from "../util/errors.ts";
import { command } from "./command.ts";
import { describeRunning } from "./up.ts";

export default command({
  name: "init",
  group: "Release",
  summary: "Start the services and make the first build live; writes slots.yaml if need be",
  example: "slots init",
  json: "live stage urls",
  changes: true,
  run: async (ctx) => (await import("../release/init.ts")).init(ctx),
  text: describeRunning,
  async show(terminal, _args, usual) {
    if (await terminal.findFile()) return usual();
    const { dryRun, onEvent } = terminal.options;
    if (dryRun) throw new UsageError("there is no slots.yaml, and a dry run writes none");
    const { file, kind, notes } = await (await import("../config/detect.ts")).writeStarterConfig(process.cwd());
    for (const text of [`Found a ${kind} app, and wrote ${file}`, ...notes]) onEvent?.({ type: "note", text });
    return usual();
  },
});
