import { command, flag, text, typed } from "../engine/command/index.ts";
import type { TaggedInstance } from "./tag-instances.ts";

export default command({
  name: "launch",
  group: "Set up",
  summary: "Start an EC2 instance for a role, provision it and sync it",
  example: "slots production launch:app",
  json: "role instance live",
  args: { role: typed(text, { name: "role" }), yes: flag("--yes", "go on without asking") },
  changes: true,
  runAlone: async (setup, args): Promise<{ role: string; instance?: TaggedInstance; live: string | null }> => {
    const [{ launch }, { createContext }] = await Promise.all([
      import("../operations/launch.ts"),
      import("../features/context.ts"),
    ]);
    return launch(
      (need) => setup.config(need),
      (config) => createContext(config, setup.options),
      args,
    );
  },
  text({ role, instance, live }) {
    if (!instance) return `An instance of the role ${role} is launched.`;
    const serves = live ? `Build ${live} is live on it.` : "Nothing is live yet, so nothing was synced.";
    return `${instance.name} (${instance.id}) is ready. ${serves}`;
  },
  // The chain's context knows the hosts as they were, and may hold their lock.
  show: (terminal, _args, usual) => terminal.close().then(usual),
});
