import { describeHosts } from "../../inventory/describe.ts";
import { table } from "../../report/table.ts";
import type { Command } from "../command.ts";

export const hosts: Command[] = [
  {
    name: "hosts",
    group: "Set up",
    summary: "List the hosts, with their roles, addresses and roots",
    example: "slots production hosts",
    async run(_call, invocation) {
      const { hosts: listed } = describeHosts(await invocation.config({ hosts: "any" }));
      const rows = listed.map(({ name, host, roles, address, root }) => [name, host, roles.join(","), address, root]);
      const text = table([["NAME", "HOST", "ROLES", "ADDRESS", "ROOT"], ...rows]);
      return { json: { hosts: listed }, text, essential: true };
    },
  },
  {
    name: "ssh-config",
    group: "Set up",
    summary: "Print a Host block for each host, for ssh -F",
    example: "slots production ssh-config > ssh.conf",
    async run(_call, invocation) {
      const { sshConfig } = await import("../../inventory/ssh-config.ts");
      const text = sshConfig(await invocation.config({ hosts: "any" }));
      return { json: { config: text }, text: text.trimEnd(), essential: true };
    },
  },
  {
    name: "tag-instances",
    group: "Set up",
    summary: "Name each unnamed EC2 instance after its role and zone",
    example: "slots production tag-instances",
    async run(_call, invocation) {
      const { tagInstances } = await import("../../inventory/ec2/names.ts");
      const named = await tagInstances(await invocation.config({ hosts: "none" }), invocation.options);
      const lines = named.map(({ id, name }) => `Named ${id} ${name}.`);
      return { json: { named }, text: lines.join("\n") || "No running instance lacks a name." };
    },
  },
  {
    name: "launch",
    group: "Set up",
    summary: "Start an EC2 instance for a role, provision it and sync it",
    example: "slots production launch:app",
    params: [{ name: "role", required: true }],
    flags: ["yes"],
    async run({ args: { role = "" }, flags }, invocation) {
      const { launch } = await import("../../workflows/launch.ts");
      // The chain's context knows the hosts as they were, and may hold their lock.
      await invocation.close();
      const json = await launch((need) => invocation.config(need), invocation.options, {
        role,
        yes: flags.yes === true,
      });
      if (!json.instance) return { json, text: `An instance of the role ${role} is launched.` };
      const serves = json.live ? `Build ${json.live} is live on it.` : "Nothing is live yet, so nothing was synced.";
      return { json, text: `${json.instance.name} (${json.instance.id}) is ready. ${serves}` };
    },
  },
];
