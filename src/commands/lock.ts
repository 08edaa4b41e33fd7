import { command, text, typed } from "../engine/command/index.ts";

export default command({
  name: "lock",
  group: "Steer",
  summary: "Freeze releases; rollback and maintenance still work",
  example: 'slots lock:"sale until Monday"',
  json: "frozen",
  args: { reason: typed(text, { name: "reason" }) },
  changes: true,
  run: async (ctx, args) => (await import("../release/steer.ts")).lock(ctx, args),
  text: () => "Releases are frozen until: slots unlock",
});
