import { command } from "../engine/command/index.ts";
import { bytes } from "../util/figures.ts";

export default command({
  name: "data",
  group: "Look",
  summary: "List the site's data: what, where, how large, and whether a backup holds it",
  example: "slots production data",
  json: "data",
  essential: true,
  run: async (ctx) => (await import("./list.ts")).listData(ctx),
  text: async ({ data }) => {
    if (data.length === 0) return "slots knows of no data here.";
    const rows = data.map(({ name, kind, place, host, bytes: size, reason, last_backup: last }) => {
      const backup = reason ? `no: ${reason}` : last ? `in ${last}` : "in the next one";
      return [name, kind, place, host, size === null ? "-" : bytes(size), backup];
    });
    return (await import("../report/table.ts")).table([["NAME", "KIND", "PLACE", "HOST", "SIZE", "BACKUP"], ...rows]);
  },
});
