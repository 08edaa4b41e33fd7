import { command, slot } from "../engine/command/index.ts";

export default command({
  name: "stage",
  group: "Step by step",
  summary: "Serve a build under the stage name, after activating and warming it",
  example: "slots stage:c",
  json: "stage changed",
  args: { slot },
  changes: true,
  run: async (ctx, args) => (await import("../release/activate.ts")).stage(ctx, args),
  text: ({ stage, changed }) => `Build ${stage} is ${changed ? "" : "already "}staged.`,
});
