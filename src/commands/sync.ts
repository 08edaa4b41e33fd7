import { command } from "../engine/command/index.ts";

export default command({
  name: "sync",
  group: "Maintain",
  summary: "Copy the live and the staged build to new or stale hosts",
  example: "slots production sync",
  json: "live stage synced",
  changes: true,
  run: async (ctx) => (await import("../operations/sync.ts")).sync(ctx),
  text: ({ synced, live }) =>
    `${synced.length > 0 ? `Synced ${synced.join(", ")}. ` : ""}Build ${live} is live on every host.`,
});
