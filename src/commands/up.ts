import type { Running } from "../operations/up-down.ts";
import { command } from "./command.ts";

export function describeRunning({ live, stage, urls }: Running): string {
  const staged = stage ? `\nBuild ${stage} is staged at ${urls.stage}` : "";
  return (
    (live ? `Build ${live} is live at ${urls.live}` : `Nothing is live yet, so ${urls.live} answers 503.`) + staged
  );
}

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
