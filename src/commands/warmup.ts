import { anySlot, command } from "../engine/command/index.ts";

export default command({
  name: "warmup",
  group: "Step by step",
  summary: "Load a build, by default the staged one, until every worker is warm",
  example: "slots warmup:c",
  json: "slot hosts",
  args: { slot: anySlot },
  changes: true,
  run: async (ctx, args) => (await import("../release/activate.ts")).warmup(ctx, args),
  async text({ slot, hosts }) {
    const { describeWarmUp } = await import("../checks/warm.ts");
    const lines = hosts.map((report) => (hosts.length > 1 ? `${report.host}: ` : "") + describeWarmUp(report));
    const isProven = hosts.every(({ unproven }) => !unproven);
    return [isProven ? `Build ${slot} is warm.` : `Build ${slot} has had its warm-up, without proof.`, ...lines].join(
      "\n",
    );
  },
});
