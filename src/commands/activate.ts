import { command, slot } from "../engine/command/index.ts";

export default command({
  name: "activate",
  group: "Step by step",
  summary: "Migrate, start a build, and wait until it is healthy",
  example: "slots activate:c",
  json: "slot",
  args: { slot },
  changes: true,
  run: async (ctx, args) => (await import("../release/activate.ts")).activate(ctx, args),
  text: ({ slot }) => `Build ${slot} is active.`,
});
