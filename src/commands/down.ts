import { command } from "../engine/command/index.ts";

export default command({
  name: "down",
  group: "Maintain",
  summary: "Stop the services and every build",
  example: "slots down",
  json: "stopped",
  changes: true,
  run: async (ctx) => (await import("../operations/up-down.ts")).down(ctx),
  text: () => "Everything is stopped.",
});
