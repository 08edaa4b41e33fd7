import { sh } from "../host/quote.ts";
import { nextSerial } from "../model/ledger.ts";
import type { Evidence } from "../model/proof/evidence.ts";
import type { Fleet } from "./fleet.ts";
import type { HostRoot } from "./root.ts";
import { parseJson } from "./root-state.ts";

/** A line of `state/history.jsonl`. */
export interface HistoryEntry {
  id: string;
  /** When it began. */
  at: string;
  by: string;
  command: string;
  outcome: "done" | "failed" | "rolled back" | "recovered";
  ms: number;
  slot?: string | undefined;
  /** The build's id. */
  build?: string | undefined;
  revision?: string | undefined;
  /** Each time that the live build changed. */
  cutovers: { from: string | undefined; to: string; at: string }[];
  message?: string | undefined;
  /** How the build compared with the one that was live. */
  evidence?: Evidence;
}

const FILE = "state/history.jsonl";

/** A full disk may lose a line, or cut it short. The next starts with a newline, so that it is not spoilt too. */
function appendScript(entry: HistoryEntry): string {
  return sh`slots_history ${`\n${JSON.stringify(entry)}`}`;
}

/** Writes the ledger to every host whose root is laid out, with a line of history if one is given. Both are then on disk. */
export async function saveLedger(fleet: Fleet, entry?: HistoryEntry): Promise<void> {
  fleet.ledger.serial = nextSerial(fleet.ledger);
  fleet.serials.add(fleet.ledger.serial);
  const ledger = structuredClone(fleet.ledger);
  const append = entry ? appendScript(entry) : "slots_flush state";
  const roots = fleet.members.filter((root) => root.locked && root.state.format !== undefined);
  const failures: unknown[] = [];
  // A host that fails must not keep the others from hearing of it.
  await fleet.each(roots, async (root) => {
    await root.write(sh`slots_put_ledger ${`${JSON.stringify(ledger)}\n`}\n` + append).then(
      () => Object.assign(root.state, { ledger }),
      (error) => failures.push(error),
    );
  });
  if (failures.length > 0) throw failures[0];
}

/** The latest entries of all hosts together, the oldest first. */
export async function readHistory(fleet: Fleet, limit: number): Promise<HistoryEntry[]> {
  const roots = fleet.members.filter((root) => root.state.format !== undefined);
  const read = async (root: HostRoot): Promise<HistoryEntry[]> => {
    const { stdout } = await root.call(sh`[ ! -f ${FILE} ] || tail -n ${limit + 1} ${FILE}`);
    return stdout.split("\n").flatMap((line) => parseJson<HistoryEntry>(line) ?? []);
  };
  return mergeHistory((await fleet.each(roots, read)).flat(), limit);
}

/** Each host has a copy of an entry. Gives the latest ones, once each, the oldest first. */
export function mergeHistory(copies: HistoryEntry[], limit: number): HistoryEntry[] {
  const entries = new Map(copies.map((entry) => [entry.id, entry]));
  return [...entries.values()].sort((a, b) => (a.id < b.id ? -1 : 1)).slice(-limit);
}
