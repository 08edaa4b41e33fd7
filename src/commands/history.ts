import { wholeNumber } from "../config/schema/values.ts";
import { amount, command, option } from "../engine/command/index.ts";
import { styleOf } from "../report/style.ts";

export default command({
  name: "history",
  group: "Look",
  summary: "Show who changed what, when, and how it ended",
  example: "slots history --limit 10",
  json: "history",
  args: { limit: option(amount, "--limit <count>", "show this many entries", wholeNumber(1, 100_000)) },
  essential: true,
  run: async (ctx, args) => (await import("../operations/history.ts")).history(ctx, args),
  text: async ({ history }) =>
    (await import("./views/history.ts")).historyLines(history, styleOf(process.stdout)).join("\n"),
});
