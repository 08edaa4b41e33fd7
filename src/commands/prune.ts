import { command } from "../engine/command/index.ts";

export default command({
  name: "prune",
  group: "Maintain",
  summary: "Delete the oldest builds beyond keep",
  example: "slots prune",
  json: "removed",
  changes: true,
  run: async (ctx) => (await import("../release/retire.ts")).prune(ctx),
  text: ({ removed }) => (removed.length > 0 ? `Removed ${removed.join(", ")}.` : "There is nothing to prune."),
});
