import { anySlot, command } from "../engine/command/index.ts";

export default command({
  name: "create-build",
  group: "Step by step",
  summary: "Build the source into a slot, by default the first free one",
  example: "slots create-build:c",
  json: "slot id revision port",
  args: { slot: anySlot },
  changes: true,
  needsSecrets: true,
  run: async (ctx, args) => (await import("../release/build/create-build.ts")).createBuild(ctx, args),
  text: ({ revision, slot }) => `Built ${revision} in slot ${slot}.`,
});
