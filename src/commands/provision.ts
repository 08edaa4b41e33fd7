import { command, list, option } from "../engine/command/index.ts";

export default command({
  name: "provision",
  group: "Set up",
  summary: "Install the packages, the root and the services on Debian or Ubuntu hosts",
  example: "slots production provision",
  json: "hosts doubts",
  args: { hosts: option(list, "--host <name>", "on this host", (name) => [name]) },
  changes: true,
  run: async (ctx, args) => (await import("../provision/index.ts")).provision(ctx, args),
  text({ hosts, doubts }) {
    const changed = hosts.filter(({ changes }) => changes.length > 0).map(({ name }) => name);
    const unchanged = doubts.length > 0 ? "Nothing was changed. See the warnings." : "Nothing needs to change.";
    return changed.length > 0 ? `Provisioned ${changed.join(", ")}.` : unchanged;
  },
});
