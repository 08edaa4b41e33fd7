// What a site must hold, and the rules by which each step is judged. A write is known by its token.
import type { Place } from "./places.ts";
import { KEEP, type Outcome, type Site, type View } from "./site.ts";
import type { Command, Step } from "./steps.ts";

export const RULES = {
  writes: "every acknowledged write is in the live data, or in the backup that a successful restore named",
  backups: "a backup that was called checked restores to what the site held",
  well: '"well" means that visitors get right answers',
  refusals: "a refusal changed nothing",
  retention: "scheduled and manual backups make way only for their own sort",
  exits: "what is safe goes through, and what never is, is refused",
};

export class Violation extends Error {
  constructor(
    readonly rule: keyof typeof RULES,
    detail: string,
  ) {
    super(`Broken: ${RULES[rule]}.\n${detail}`);
  }
}

export interface Backup {
  id: string;
  reason: string;
  /** What the site held when the backup began, and what was read from its file. */
  owed: string[];
  holds: string[];
  /** False for one that an older release made without all the data. */
  whole: boolean;
  /** The site at that time, if it answered. */
  view: View | undefined;
}

function without(tokens: string[], ...others: string[][]): string[] {
  const known = new Set(others.flat());
  return tokens.filter((token) => !known.has(token));
}

function requireNone(rule: keyof typeof RULES, tokens: string[], what: string) {
  if (tokens.length > 0)
    throw new Violation(rule, `${what}: ${tokens.slice(0, 6).join(" ")} (${tokens.length} in all)`);
}

export class Model {
  /** What the live data must hold, and the unconfirmed writes that it may hold besides. */
  owed: string[] = [];
  #doubtful: string[] = [];
  /** Those on the hosts, the oldest first. */
  backups = new Map<string, Backup>();
  /** What visitors saw after the last step. */
  view: View | undefined;
  wrong: string | undefined;
  #slot: string | undefined;
  #place = 0;
  /** The version under test has changed the root. Until then it is not to blame for what older ones do. */
  isTakenOver: boolean;
  /** A command was cut off, and no other has finished since. */
  #unsettled = false;
  /** The restores that were cut off, the writes that have been sent since, and the backups that they made. */
  #cutOff: { backups: Backup[]; sent: string[]; saved: Backup[] } | undefined;
  #copy: { place: Place; of: string[] } | undefined;

  constructor(readonly site: Site) {
    this.isTakenOver = !site.setup.origin;
  }

  livePlace = (): Place => this.site.places[this.#place];
  isAtHome = (): boolean => this.site.place === this.#place;

  noteCopy(place: Place) {
    this.#copy = { place, of: [...this.owed] };
  }

  /** Whether a release of today's slots.yaml would leave no write behind. */
  canRelease(whileVisitorsWrite = false): boolean {
    const [live, next] = [this.livePlace(), this.site.places[this.site.place]];
    if (next.naming === "in_build" || next.withoutFirstHost !== live.withoutFirstHost) return false;
    if (live.naming === "in_build") return !whileVisitorsWrite;
    if (next.location === live.location) return true;
    return !whileVisitorsWrite && this.#copy?.place === next && without(this.owed, this.#copy.of).length === 0;
  }

  /** Whether the backup is of the live database, and has the tables that the live build needs. */
  canRestore({ view, whole }: Backup): boolean {
    const fits = view?.place === this.#place && view.release.edition === this.view?.release.edition;
    return whole && fits && this.isAtHome();
  }

  /** Looks at the site after a step, and throws a Violation if the step broke a rule. */
  async judge(step: Step, command?: Command, outcome?: Outcome) {
    const { site } = this;
    const before = { view: this.view, slot: this.#slot, wrong: this.wrong, ids: [...this.backups.keys()].join() };
    const isByOlder = step.by !== undefined && step.by !== site.version;
    const isExcused = isByOlder && !this.isTakenOver;
    const wasSettled = !this.#unsettled;
    const isTroubled = outcome !== undefined && (outcome.killed || step.room !== undefined);
    const [sent, acknowledged] = [site.sent.splice(0), site.acknowledged.splice(0)];
    const { view, slot, wrong } = await site.look();

    if (command?.must === 3 && outcome.code === 0) throw new Violation("exits", "It had to be refused, and exited 0.");
    // Ctrl-C leaves nothing for later.
    if (isTroubled && step.kill?.how !== "SIGINT" && (outcome.code !== 0 || step.kill?.how === "power")) {
      this.#unsettled = true;
      if (command.restores) {
        this.#cutOff ??= { backups: [], sent: [], saved: [] };
        this.#cutOff.backups.push(command.restores);
      }
    }
    // Until the site is taken over, its scheduled backups are those of the older release, and run-job must say so.
    const isOfOlderPlan = !this.isTakenOver && /as an earlier slots set them up/.test(outcome?.output ?? "");
    const made = await this.#readBackups(isByOlder || isOfOlderPlan, isExcused || isOfOlderPlan || !wasSettled);
    this.#cutOff?.sent.push(...sent);
    this.#cutOff?.saved.push(...made);
    if (command?.backsUp && outcome.code === 0 && made.length === 0)
      throw new Violation("backups", "The command exited 0, and there is no new backup.");

    // What fails after a restore has passed its gate makes it exit 1. It must then say how to undo it.
    const undo = /is restored\. .* undo this with: .*restore:(\S+)/.exec(outcome?.json.error?.remedy ?? "")?.[1];
    const isRestored = command?.restores !== undefined && (outcome.code === 0 || undo !== undefined);
    if (command?.restores) this.#copy = undefined;
    this.#doubtful.push(...without(sent, acknowledged));
    this.owed.push(...acknowledged);
    if (isRestored) this.#requireRestored(command.restores, this.backups.get(undo ?? outcome.json.before), view, sent);
    else if (view && !isExcused) this.#requireWrites(view, step, outcome);
    if (view) [this.owed, this.#doubtful, this.#place] = [[...view.writes], [], view.place];
    [this.view, this.#slot, this.wrong] = [view, slot, wrong];
    if (!outcome) return;

    if (outcome.code === 0 && !command.lockless && !outcome.killed) {
      [this.#unsettled, this.#cutOff] = [false, undefined];
      this.isTakenOver ||= !isByOlder;
    }
    this.isTakenOver ||= site.format() > 1;
    if (isExcused) return;
    if (wrong) await this.#requireHonesty(command, outcome, before.wrong === undefined && !this.#unsettled);
    if (!wasSettled || isTroubled) return;
    if ([2, 3, 4].includes(outcome.code)) this.#requireUnchanged(before);
    const must = isByOlder ? site.format() > 1 && 3 : !before.wrong && command.must;
    if (typeof must === "number" && outcome.code !== must)
      throw new Violation("exits", `It had to exit ${must}, and exited ${outcome.code}.`);
  }

  /** Gives the new ones. */
  async #readBackups(isByOlder: boolean, isLenient: boolean): Promise<Backup[]> {
    const files = this.site.backups();
    const made: Backup[] = [];
    for (const id of without([...files.keys()], [...this.backups.keys()]).sort()) {
      const holds = await this.site.writesIn(files.get(id));
      const lacks = without(this.owed, holds);
      // After a restore that was cut off, the site may rightly hold that backup's data instead.
      const isOfRestored = this.#cutOff?.backups.some(({ owed }) => without(owed, holds).length === 0);
      if (!isOfRestored && !(isByOlder && isLenient)) requireNone("backups", lacks, `Backup ${id} lacks`);
      // One from before the first release cannot hold a database that lies in the live build. A restore keeps that.
      const mayLackDatabase = isByOlder || this.site.setup.naming === "in_build";
      const whole = lacks.length === 0 && (!mayLackDatabase || holds.some((token) => token.startsWith("row-")));
      made.push({ id, reason: id.split("-")[2], owed: without(this.owed, lacks), holds, whole, view: this.view });
    }
    for (const backup of made) this.backups.set(backup.id, backup);
    const gone = [...this.backups.values()].filter(({ id }) => !files.has(id));
    for (const { id } of gone) this.backups.delete(id);
    for (const { id, reason } of isByOlder && isLenient ? [] : gone) {
      const newer = [...this.backups.values()].filter((other) => other.reason === reason && other.id > id);
      if (["manual", "scheduled"].includes(reason) && newer.length < KEEP)
        throw new Violation(
          "retention",
          `Backup ${id} is gone, with ${newer.length} newer of its sort and keep: ${KEEP}.`,
        );
    }
    return made;
  }

  /** `sent` are the writes that may have come after the restore. */
  #requireRestored(backup: Backup, saved: Backup | undefined, view: View | undefined, sent: string[]) {
    if (!view) throw new Violation("well", "The restore exited 0, and the site does not answer.");
    const lost = without(this.owed, view.writes, saved?.holds ?? []);
    // What an earlier, unfinished restore replaced is in the backup that it made.
    const earlier = this.#cutOff?.saved.flatMap(({ holds }) => holds) ?? [];
    requireNone("writes", without(lost, earlier), `Neither live nor in the named backup, ${saved?.id}`);
    requireNone("backups", without(backup.owed, view.writes), `The restore of ${backup.id} did not bring back`);
    if (backup.whole) requireNone("backups", without(view.writes, backup.holds, sent), `Live, but not of ${backup.id}`);
  }

  #requireWrites(view: View, step: Step, outcome?: Outcome) {
    const [lost, foreign] = [without(this.owed, view.writes), without(view.writes, this.owed, this.#doubtful)];
    if (lost.length + foreign.length === 0) return;
    // A restore that is cut off after its gate stands. If a later command finishes it, that command must say so.
    const { backups = [], saved = [], sent = [] } = this.#cutOff ?? {};
    const isTold = (id) => outcome?.output.includes(`The data is that of backup ${id}`);
    const stands = backups.findLast(({ id }) => !outcome || outcome.killed || isTold(id));
    if (stands) return this.#requireRestored(stands, saved.at(-1), view, sent);
    requireNone("writes", lost, `After ${step.do}, the live data lacks`);
    requireNone("writes", foreign, `After ${step.do}, the live data has writes that were not the site's`);
  }

  /** Visitors get wrong answers. Nothing may say otherwise, and only a restore that says what it did may cause that. */
  async #requireHonesty({ releases, restores }: Command, { code, json }: Outcome, wasRight: boolean) {
    if (releases && code === 0 && json.changed !== false) throw new Violation("well", `It exited 0, but ${this.wrong}`);
    if (wasRight && !(restores && code === 0)) throw new Violation("well", `The site was well, and now ${this.wrong}`);
    const status = await this.site.run(["status", "--check"]);
    // The site may have been on its way back.
    const { wrong } = await this.site.look();
    if (status.code === 0 && wrong) throw new Violation("well", `status --check exits 0, but ${wrong}`);
  }

  #requireUnchanged({ view, slot, ids }: { view?: View; slot?: string; ids: string }) {
    const pairs = {
      "the live build": [slot, this.#slot],
      "the tables": [view?.tables.join(), this.view?.tables.join()],
      "the backups": [ids, [...this.backups.keys()].join()],
    };
    for (const [what, [then, now]] of Object.entries(pairs))
      if (then !== now) throw new Violation("refusals", `It changed ${what} from [${then}] to [${now}].`);
  }

  /** At the end of a history, the site must have come back. */
  requireAnswer() {
    if (!this.view) throw new Violation("writes", `The site does not come back: ${this.wrong}`);
  }
}
