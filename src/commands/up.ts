import { command } from "../engine/command/index.ts";
import { describeRunning } from "../operations/running.ts";

export default command({
  name: "up",
  group: "Maintain",
  summary: "Start the services, and bring back what was active",
  example: "slots up",
  json: "live stage urls",
  changes: true,
  run: async (ctx) => (await import("../operations/up-down.ts")).up(ctx),
  text: describeRunning,
});
