import { command } from "../engine/command/index.ts";

export default command({
  name: "nginx-reload",
  group: "Maintain",
  summary: "Check and load nginx's configuration, and its certificates",
  example: "slots nginx-reload",
  json: "reloaded",
  changes: true,
  run: async (ctx) => (await import("../operations/up-down.ts")).nginxReload(ctx),
  text: () => "nginx is reloaded.",
});
