import { command, slot } from "../engine/command/index.ts";

export default command({
  name: "remove",
  group: "Maintain",
  summary: "Delete a build that is neither live nor staged",
  example: "slots remove:b",
  json: "slot",
  args: { slot },
  changes: true,
  run: async (ctx, args) => (await import("../release/retire.ts")).remove(ctx, args),
  text: ({ slot }) => `Slot ${slot} is free.`,
});
