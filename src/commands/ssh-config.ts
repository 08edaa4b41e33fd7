import { command } from "../engine/command/index.ts";

export default command({
  name: "ssh-config",
  group: "Set up",
  summary: "Print a Host block for each host, for ssh -F",
  example: "slots production ssh-config > ssh.conf",
  json: "config",
  essential: true,
  async runAlone(setup) {
    const { sshConfig } = await import("../inventory/ssh-config.ts");
    return { config: sshConfig(await setup.config({ hosts: "any" })) };
  },
  text: ({ config }) => config.trimEnd(),
});
