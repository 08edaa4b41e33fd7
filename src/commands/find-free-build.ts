import { command } from "../engine/command/index.ts";

export default command({
  name: "find-free-build",
  group: "Step by step",
  summary: "Print the first unused slot",
  example: 'slots create-build:"$(slots find-free-build)"',
  json: "slot",
  essential: true,
  run: async (ctx) => (await import("../operations/find-free-build.ts")).findFreeBuild(ctx),
  text: ({ slot }) => slot,
});
