import { yesOrNo } from "../config/schema/values.ts";
import { command, now, typed, yes } from "../engine/command/index.ts";

export default command({
  name: "maintenance",
  group: "Steer",
  summary: "Turn the maintenance page on or off; the stage stays reachable",
  example: "slots maintenance:on",
  json: "maintenance",
  args: { on: typed(yes, { name: "state", choices: ["on", "off"] }, yesOrNo), now },
  changes: true,
  run: async (ctx, args) => (await import("../release/steer.ts")).maintenance(ctx, args),
  text: ({ maintenance }) => `Maintenance is ${maintenance ? "on" : "off"}.`,
});
