import { duration } from "../../model/figures.ts";
import type { Command } from "../command.ts";
import { countFlag } from "../options.ts";

export function table(rows: string[][]): string {
  const widths = (rows[0] ?? []).map((_, column) => Math.max(...rows.map((row) => row[column]?.length ?? 0)));
  return rows
    .map((row) =>
      row
        .map((cell, column) => cell.padEnd(widths[column] ?? 0))
        .join("  ")
        .trimEnd(),
    )
    .join("\n");
}

export const look: Command[] = [
  {
    name: "status",
    group: "Look",
    summary: "Show the slots, and what is live and staged",
    example: "slots status",
    async run(_call, invocation) {
      const json = await (await import("../../workflows/status.ts")).status(await invocation.context());
      const role = (name: string): string => (name === json.live ? "live" : name === json.stage ? "stage" : "");
      const rows = json.slots.map(({ name, state, revision }) => [name, role(name), state, revision]);
      return { json, text: table([["SLOT", "ROLE", "STATE", "REVISION"], ...rows]), essential: true };
    },
  },
  {
    name: "history",
    group: "Look",
    summary: "Show who changed what, when, and how it ended",
    example: "slots history --limit 10",
    flags: ["limit"],
    checkFlags: (flags) => countFlag(flags, "limit"),
    async run({ flags }, invocation) {
      const { history } = await import("../../workflows/history.ts");
      const json = await history(await invocation.context(), { limit: countFlag(flags, "limit") });
      const rows = json.history.map(({ at, by, command, slot, revision, outcome, ms, message }) => [
        at.replace(/\.\d+/, ""),
        by,
        command,
        slot ?? "",
        revision ?? "",
        outcome,
        duration(ms),
        message?.split("\n")[0] ?? "",
      ]);
      return {
        json,
        text: table([["WHEN", "WHO", "COMMAND", "SLOT", "REVISION", "OUTCOME", "TOOK", ""], ...rows]),
        essential: true,
      };
    },
  },
];
