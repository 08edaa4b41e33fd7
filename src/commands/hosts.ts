import { command } from "../engine/command/index.ts";
import { table } from "../report/table.ts";

export default command({
  name: "hosts",
  group: "Set up",
  summary: "List the hosts, with their roles, addresses and roots",
  example: "slots production hosts",
  json: "hosts",
  essential: true,
  runAlone: async (setup) =>
    (await import("../inventory/describe.ts")).describeHosts(await setup.config({ hosts: "any" })),
  text({ hosts }) {
    const rows = hosts.map(({ name, host, roles, address, root }) => [name, host, roles.join(","), address, root]);
    return table([["NAME", "HOST", "ROLES", "ADDRESS", "ROOT"], ...rows]);
  },
});
