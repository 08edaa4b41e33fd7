import { command, slot } from "../engine/command/index.ts";

export default command({
  name: "deactivate",
  group: "Maintain",
  summary: "Let a build's requests finish, then stop it",
  example: "slots deactivate:b",
  json: "slot changed",
  args: { slot },
  changes: true,
  run: async (ctx, args) => (await import("../release/retire.ts")).deactivate(ctx, args),
  text: ({ slot, changed }) => `Build ${slot} is ${changed ? "" : "already "}stopped.`,
});
