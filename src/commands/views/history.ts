import { evidenceRows, hasFigures } from "../../model/proof/evidence.ts";
import type { Style, Tone } from "../../report/style.ts";
import { type Column, table, tableOf } from "../../report/table.ts";
import { clip, oneLine, wrap } from "../../report/text.ts";
import type { HistoryEntry } from "../../store/history.ts";
import { duration } from "../../util/figures.ts";

const TONES: Record<HistoryEntry["outcome"], Tone> = {
  done: "green",
  failed: "red",
  "rolled back": "red",
  recovered: "yellow",
};

/** `a → c`, or `a → c → a` for a release that was rolled back. */
function liveOf({ cutovers }: HistoryEntry): string {
  return cutovers.length > 0 ? [cutovers[0]?.from ?? "-", ...cutovers.map(({ to }) => to)].join(" → ") : "";
}

const COLUMNS: Column<HistoryEntry>[] = [
  { title: "WHEN (UTC)", text: ({ at }) => at.slice(0, 19).replace("T", " "), tone: () => "dim" },
  { title: "WHO", text: ({ by }) => by, spare: 3 },
  { title: "COMMAND", text: ({ command, slot }) => (slot ? `${command} ${slot}` : command), tone: () => "bold" },
  { title: "REVISION", text: ({ revision }) => revision ?? "", spare: 2 },
  { title: "LIVE", text: liveOf, spare: 1 },
  { title: "TOOK", text: ({ ms }) => duration(ms), right: true, spare: 4 },
  { title: "OUTCOME", text: ({ outcome }) => outcome, tone: ({ outcome }) => TONES[outcome] },
];

/** The oldest first. What an entry has to say stands whole on a line below it. */
export function historyLines(entries: HistoryEntry[], style: Style): string[] {
  if (entries.length === 0) return ["Nothing has been changed yet."];
  const [head = "", ...rows] = tableOf(COLUMNS, entries, style);
  const said = ({ message }: HistoryEntry): string[] => (message ? wrap(`  ${oneLine(message)}`, style.columns) : []);
  const shown = ({ evidence }: HistoryEntry): string[] =>
    hasFigures(evidence)
      ? table(evidenceRows(evidence))
          .split("\n")
          .map((line) => clip(`  ${line}`, style.columns))
      : [];
  return [head, ...entries.flatMap((entry, index) => [rows[index] ?? "", ...said(entry), ...shown(entry)])];
}
