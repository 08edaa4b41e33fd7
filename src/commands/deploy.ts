import { duration } from "../config/schema/values.ts";
import { amount, command, flag, option } from "../engine/command/index.ts";
import { describeLinks } from "./swap-live.ts";

export const RELEASE_OPTIONS = {
  watch: option(amount, "--watch <duration>", "watch the new build for this long; 0 for not at all", duration),
  swap: flag("--no-swap", "stop when the build is staged"),
  rollout: flag("--no-rollout", "swap at once, without the canary steps of rollout"),
};

export default command({
  name: "deploy",
  group: "Release",
  summary: "Build, warm, stage, replay, verify, swap and watch; go back if the build fails",
  example: "slots production deploy --watch 30s",
  json: "slot id revision port live stage changed watched evidence removed",
  args: RELEASE_OPTIONS,
  changes: true,
  needsSecrets: true,
  async verify(terminal) {
    if (await terminal.findFile()) await (await import("../engine/hooks.ts")).checkHookTasks(await terminal.context());
  },
  run: async (ctx, args) => (await import("../release/deploy.ts")).deploy(ctx, args),
  text: (result) => describeLinks(result) + (result.changed ? "" : " Make it live with: slots swap-live"),
});
