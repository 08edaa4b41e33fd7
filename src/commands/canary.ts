import { wholeNumber } from "../config/schema/values.ts";
import { amount, command, typed } from "../engine/command/index.ts";

export default command({
  name: "canary",
  group: "Steer",
  summary: "Send a share of live traffic to the staged build; 0 ends it",
  example: "slots canary:10",
  json: "canary stage",
  args: { percent: typed(amount, { name: "percent" }, (text) => wholeNumber(0, 100)(text.replace(/%$/, ""))) },
  changes: true,
  run: async (ctx, args) => (await import("../release/steer.ts")).canary(ctx, args),
  text: ({ canary, stage }) => (canary > 0 ? `Build ${stage} gets ${canary}% of live traffic.` : "There is no canary."),
});
