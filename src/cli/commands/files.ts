import { count } from "../../model/figures.ts";
import type { Command } from "../command.ts";

export const files: Command[] = [
  {
    name: "build-wheels",
    group: "Maintain",
    summary: "Fill the wheelhouse, so that builds need no index",
    example: "slots production build-wheels",
    needsSecrets: true,
    async run(_call, invocation) {
      const json = await (await import("../../workflows/build-wheels.ts")).buildWheels(await invocation.context());
      const filled = json.hosts.map(({ name, wheels }) => ` ${name} has ${count(wheels.length, "wheel")} for it.`);
      return { json, text: `The wheelhouse is filled for the app.${filled.join("")}` };
    },
  },
  {
    name: "push-config",
    group: "Set up",
    summary: "Write the hosts' own files from templates, and reload what changed",
    example: "slots production push-config --dry-run",
    needsSecrets: true,
    async run(_call, invocation) {
      const json = await (await import("../../workflows/push-config.ts")).pushConfig(await invocation.context());
      if (json.files.length === 0) return { json, text: "No host gets a template with an absolute path." };
      const changed = json.files.filter((file) => file.changed).length;
      const reloads = count(json.reloaded.length, "reload");
      return { json, text: `Changed ${changed} of ${count(json.files.length, "file")}, and ran ${reloads}.` };
    },
  },
];
