import { command, flag } from "../engine/command/index.ts";

export default command({
  name: "destroy",
  group: "Maintain",
  summary: "Stop the project and remove it from its hosts, but for its data",
  example: "slots staging destroy --yes",
  json: "removed kept",
  args: {
    yes: flag("--yes", "go on without asking"),
    purge: flag("--purge", "delete the databases, shared, the uploads and the backups too"),
  },
  changes: true,
  run: async (ctx, args) => (await import("../operations/destroy.ts")).destroy(ctx, args),
  text({ removed, kept }) {
    const list = (title: string, items: string[]): string[] =>
      items.length > 0 ? [[title, ...items].join("\n  ")] : [];
    return [
      ...(removed.length > 0 ? list("Removed:", removed) : ["There was nothing to remove."]),
      ...list("Kept:", kept),
    ].join("\n");
  },
});
