import { duration } from "../config/schema/values.ts";
import { amount, anySlot, command, option } from "../engine/command/index.ts";

export const watch = option(
  amount,
  "--watch <duration>",
  "then watch the build for this long, as deploy does",
  duration,
);

export function describeLinks({ live, stage }: { live: string | null; stage: string | null }): string {
  return `${live ? `Build ${live} is live` : "Nothing is live"}${stage ? `, and ${stage} is staged` : ""}.`;
}

export default command({
  name: "swap-live",
  group: "Step by step",
  summary: "Make a build live, by default the staged one, and stage the old live one",
  example: "slots swap-live",
  json: "live stage changed",
  args: { slot: anySlot, watch },
  changes: true,
  run: async (ctx, args) => (await import("../release/swap-live.ts")).swapLive(ctx, args),
  text: (result) => (result.changed ? describeLinks(result) : `Build ${result.live} is already live.`),
});
