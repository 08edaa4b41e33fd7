import { duration } from "../config/schema/values.ts";
import { amount, command, flag, option } from "./command.ts";
import deploy from "./deploy.ts";

export default command({
  name: "restart",
  group: "Release",
  summary: "Release the live code again, with today's secrets and settings",
  example: "slots production restart",
  json: deploy.json ?? "",
  args: {
    watch: option(amount, "--watch <duration>", "watch the new build for this long; 0 for not at all", duration),
    swap: flag("--no-swap", "stop when the build is staged"),
    rollout: flag("--no-rollout", "swap at once, without the canary steps of rollout"),
  },
  changes: true,
  needsSecrets: true,
  async verify(terminal) {
    await deploy.verify?.(terminal);
  },
  run: async (ctx, args) => (await import("../release/restart.ts")).restart(ctx, args),
  text: (result, args) => deploy.text?.(result, args) ?? "",
});
