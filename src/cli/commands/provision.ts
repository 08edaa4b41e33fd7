import { table } from "../../report/table.ts";
import type { Command } from "../command.ts";

export const provision: Command[] = [
  {
    name: "provision",
    group: "Set up",
    summary: "Install the packages, the root and the services on Debian or Ubuntu hosts",
    example: "slots production provision",
    flags: ["host"],
    async run({ flags }, invocation) {
      const hosts = typeof flags.host === "string" ? [flags.host] : undefined;
      const json = await (await import("../../workflows/provision.ts")).provision(await invocation.context(), {
        hosts,
      });
      const changed = json.hosts.filter(({ changes }) => changes.length > 0).map(({ name }) => name);
      return { json, text: changed.length > 0 ? `Provisioned ${changed.join(", ")}.` : "Nothing needs to change." };
    },
  },
  {
    name: "ip",
    group: "Look",
    summary: "Ask each host for its IP addresses",
    example: "slots docker ip",
    async run(_call, invocation) {
      const json = await (await import("../../workflows/ip.ts")).ip(await invocation.context());
      const rows = json.hosts.map(({ name, roles, ips }) => [name, roles.join(","), ips.join(" ")]);
      return { json, text: table([["NAME", "ROLES", "IP"], ...rows]), essential: true };
    },
  },
];
