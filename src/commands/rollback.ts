import { anySlot, command, flag, now } from "../engine/command/index.ts";
import { describeLinks, watch } from "./swap-live.ts";

export default command({
  name: "rollback",
  group: "Release",
  summary: "Go back to the last good build, and mark the departing one bad",
  example: "slots production rollback",
  json: "live stage changed migrations variables",
  args: {
    slot: anySlot,
    now,
    watch,
    freshEnv: flag("--fresh-env", "go back to a copy of that build, with today's secrets and variables"),
  },
  changes: true,
  run: async (ctx, args) => (await import("../release/rollback.ts")).rollback(ctx, args),
  text: describeLinks,
});
