import { command } from "../engine/command/index.ts";
import deploy, { RELEASE_OPTIONS } from "./deploy.ts";

export default command({
  name: "restart",
  group: "Release",
  summary: "Release the live code again, with today's secrets and settings",
  example: "slots production restart",
  json: deploy.json ?? "",
  args: RELEASE_OPTIONS,
  changes: true,
  needsSecrets: true,
  async verify(terminal) {
    await deploy.verify?.(terminal);
  },
  run: async (ctx, args) => (await import("../release/restart.ts")).restart(ctx, args),
  text: (result, args) => deploy.text?.(result, args) ?? "",
});
