import { command } from "../engine/command/index.ts";
import { count } from "../util/figures.ts";

export default command({
  name: "push-config",
  group: "Set up",
  summary: "Write the hosts' own files from templates, and reload what changed",
  example: "slots production push-config --dry-run",
  json: "files reloaded",
  changes: true,
  needsSecrets: true,
  run: async (ctx) => (await import("../operations/push-config.ts")).pushConfig(ctx),
  text({ files, reloaded }) {
    if (files.length === 0) return "No host gets a template with an absolute path.";
    const changed = files.filter((file) => file.changed).length;
    return `Changed ${changed} of ${count(files.length, "file")}, and ran ${count(reloaded.length, "reload")}.`;
  },
});
