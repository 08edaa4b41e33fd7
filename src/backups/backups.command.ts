import { command } from "../engine/command/index.ts";
import { bytes, since } from "../util/figures.ts";

export default command({
  name: "backups",
  group: "Look",
  summary: "List the backups on the hosts, the newest first",
  example: "slots production backups",
  json: "backups",
  essential: true,
  run: async (ctx) => (await import("./list.ts")).backups(ctx),
  text: async ({ backups }) => {
    if (backups.length === 0) return "There are no backups.";
    const rows = backups.map(({ id, at, bytes: size, host }) => [id, since(at), bytes(size), host]);
    return (await import("../report/table.ts")).table([["ID", "AGE", "SIZE", "HOST"], ...rows]);
  },
});
