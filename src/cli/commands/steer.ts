import { wholeNumber, yesOrNo } from "../../config/schema/values.ts";
import type { Command } from "../command.ts";

const percentOf = (text: string): number => wholeNumber(0, 100)(text.replace(/%$/, ""));

export const steer: Command[] = [
  {
    name: "canary",
    group: "Steer",
    summary: "Send a share of live traffic to the staged build; 0 ends it",
    example: "slots canary:10",
    params: [{ name: "percent", required: true, check: percentOf }],
    flags: ["force"],
    async run({ args: { percent = "" }, flags }, invocation) {
      const { canary } = await import("../../workflows/steer.ts");
      const json = await canary(await invocation.context(), {
        percent: percentOf(percent),
        force: flags.force === true,
      });
      return {
        json,
        text: json.canary > 0 ? `Build ${json.stage} gets ${json.canary}% of live traffic.` : "There is no canary.",
      };
    },
  },
  {
    name: "maintenance",
    group: "Steer",
    summary: "Turn the maintenance page on or off; the stage stays reachable",
    example: "slots maintenance:on",
    params: [{ name: "state", required: true, choices: ["on", "off"], check: yesOrNo }],
    flags: ["now"],
    async run({ args: { state = "" }, flags }, invocation) {
      const { maintenance } = await import("../../workflows/steer.ts");
      const json = await maintenance(await invocation.context(), { on: yesOrNo(state), now: flags.now === true });
      return { json, text: `Maintenance is ${json.maintenance ? "on" : "off"}.` };
    },
  },
  {
    name: "lock",
    group: "Steer",
    summary: "Freeze releases; rollback and maintenance still work",
    example: 'slots lock:"sale until Monday"',
    params: [{ name: "reason", required: true }],
    async run({ args: { reason = "" } }, invocation) {
      const json = await (await import("../../workflows/steer.ts")).lock(await invocation.context(), { reason });
      return { json, text: "Releases are frozen until: slots unlock" };
    },
  },
  {
    name: "unlock",
    group: "Steer",
    summary: "Allow releases again",
    example: "slots unlock",
    async run(_call, invocation) {
      const json = await (await import("../../workflows/steer.ts")).unlock(await invocation.context());
      return { json, text: "Releases are allowed." };
    },
  },
];
