import { command } from "../engine/command/index.ts";
import { table } from "../report/table.ts";

export default command({
  name: "ip",
  group: "Look",
  summary: "Ask each host for its IP addresses",
  example: "slots docker ip",
  json: "hosts",
  essential: true,
  run: async (ctx) => (await import("../operations/ip.ts")).ip(ctx),
  text: ({ hosts }) =>
    table([["NAME", "ROLES", "IP"], ...hosts.map(({ name, roles, ips }) => [name, roles.join(","), ips.join(" ")])]),
});
