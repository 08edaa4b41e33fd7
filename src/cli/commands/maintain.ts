import type { Command } from "../command.ts";
import { SLOT } from "./params.ts";
import { describeRunning } from "./release.ts";

export const maintain: Command[] = [
  {
    name: "deactivate",
    group: "Maintain",
    summary: "Let a build's requests finish, then stop it",
    example: "slots deactivate:b",
    params: [SLOT],
    async run({ args: { slot = "" } }, invocation) {
      const json = await (await import("../../workflows/retire.ts")).deactivate(await invocation.context(), { slot });
      return { json, text: `Build ${json.slot} is ${json.changed ? "" : "already "}stopped.` };
    },
  },
  {
    name: "remove",
    group: "Maintain",
    summary: "Delete a build that is neither live nor staged",
    example: "slots remove:b",
    params: [SLOT],
    async run({ args: { slot = "" } }, invocation) {
      const json = await (await import("../../workflows/retire.ts")).remove(await invocation.context(), { slot });
      return { json, text: `Slot ${json.slot} is free.` };
    },
  },
  {
    name: "prune",
    group: "Maintain",
    summary: "Delete the oldest builds beyond keep",
    example: "slots prune",
    async run(_call, invocation) {
      const json = await (await import("../../workflows/retire.ts")).prune(await invocation.context());
      return {
        json,
        text: json.removed.length > 0 ? `Removed ${json.removed.join(", ")}.` : "There is nothing to prune.",
      };
    },
  },
  {
    name: "up",
    group: "Maintain",
    summary: "Start the services, and bring back what was active",
    example: "slots up",
    async run(_call, invocation) {
      const json = await (await import("../../workflows/services.ts")).up(await invocation.context());
      return { json, text: describeRunning(json) };
    },
  },
  {
    name: "down",
    group: "Maintain",
    summary: "Stop the services and every build",
    example: "slots down",
    async run(_call, invocation) {
      const json = await (await import("../../workflows/services.ts")).down(await invocation.context());
      return { json, text: "Everything is stopped." };
    },
  },
  {
    name: "nginx-reload",
    group: "Maintain",
    summary: "Check and load nginx's configuration, and its certificates",
    example: "slots nginx-reload",
    async run(_call, invocation) {
      const json = await (await import("../../workflows/services.ts")).nginxReload(await invocation.context());
      return { json, text: "nginx is reloaded." };
    },
  },
  {
    name: "sync",
    group: "Maintain",
    summary: "Copy the live and the staged build to new or stale hosts",
    example: "slots production sync",
    async run(_call, invocation) {
      const json = await (await import("../../workflows/sync.ts")).sync(await invocation.context());
      const brought = json.synced.length > 0 ? `Brought ${json.synced.join(", ")} level. ` : "";
      return { json, text: `${brought}Build ${json.live} is live on every host.` };
    },
  },
];
