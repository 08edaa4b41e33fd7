import {
  type DeployIntent,
  type Intent,
  isRetirement,
  type Links,
  type Retirement,
  type SwapIntent,
} from "./ledger.ts";

/** Whether an urgent command leaves this to a later one: it may take long, and no link depends on it. */
export function canWait(intent: Intent): boolean {
  return isRetirement(intent) || intent.kind === "build" || (intent.kind === "settle" && !intent.blame);
}

/** What a command settles before its own work, the innermost first. Drains follow, once the links are right. */
export function dueFirst(intents: Intent[], urgent: boolean): Exclude<Intent, Retirement>[] {
  return intents.toReversed().flatMap((intent) => (isRetirement(intent) || (urgent && canWait(intent)) ? [] : intent));
}

/** The unfinished release that has visitors on some host: as a canary, or since its swap. */
export function releaseWithVisitors(intents: Intent[], hosts: Links[]): DeployIntent | undefined {
  const hasVisitors = (slot: string): boolean =>
    hosts.some(({ live, stage, canary }) => live === slot || (stage === slot && canary > 0));
  return intents.find((intent): intent is DeployIntent => intent.kind === "deploy" && hasVisitors(intent.slot));
}

/** A swap that has moved a link on any host, and any rollback, is finished. Any other is undone. */
export function shouldFinish({ blame, slot }: SwapIntent, hosts: Links[]): boolean {
  return Boolean(blame) || hosts.some(({ live }) => live === slot);
}
