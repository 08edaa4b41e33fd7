import { command, flag, text, typed } from "../engine/command/index.ts";

export default command({
  name: "restore",
  group: "Maintain",
  summary: "Restore a backup, by its id or from a file; the present comes back if the app fails on it",
  example: "slots production restore:20260301-000000-scheduled-3fa9-shop-production --yes",
  json: "id before",
  args: {
    id: typed(text, { name: "id" }),
    yes: flag("--yes", "go on without asking"),
    withoutBackup: flag("--without-backup", "give up the present data, when it cannot be backed up"),
  },
  changes: true,
  run: async (ctx, args) => (await import("./index.ts")).restore(ctx, args),
  text: ({ id, before }) => `Backup ${id} is restored.${before ? ` What it replaced is in ${before}.` : ""}`,
});
