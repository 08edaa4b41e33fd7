import { command } from "../engine/command/index.ts";
import { bytes } from "../util/figures.ts";
import { some } from "../util/names.ts";

export default command({
  name: "backup",
  group: "Maintain",
  summary: "Back up PostgreSQL, SQLite, shared paths and uploads, while the app runs",
  example: "slots production backup",
  json: "id at reason bytes host path databases left_out removed copied",
  changes: true,
  run: async (ctx) => (await import("./make.ts")).backup(ctx),
  text: ({ id, bytes: size = 0, copied, left_out: leftOut = [] }) => {
    const gaps = leftOut.length > 0 ? ` It leaves out ${some([...new Set(leftOut.map(({ name }) => name))])}.` : "";
    return id ? `Backup ${id} (${bytes(size)}) is checked, and ${copied ? "copied" : "on the host only"}.${gaps}` : "";
  },
});
