// What can happen to a site. A new command needs an entry here, and a line in generate.ts.
import type { Release } from "../support/released.ts";
import type { Backup, Model } from "./model.ts";
import { BY_URL, NAMINGS } from "./places.ts";
import type { Site, Trouble } from "./site.ts";

/** Plain data that names nothing of one run, so that any part of a history is a history too. */
export interface Step extends Trouble {
  do: keyof typeof STEPS;
  /** Its meaning depends on the step. */
  what?: string;
  /** Which of several: 0 is the newest backup, or slot a. */
  nth?: number;
  /** A colleague runs the command with this release. */
  by?: Release;
  /** Visitors write while the command runs. */
  visitors?: boolean;
}

/** A command line, and what the model is to make of it. */
export interface Command {
  words: string[];
  /** The exit code that it must have, if nothing befalls it. Without this, refusing everything would pass. */
  must?: number | false;
  /** It takes no lock, and so settles nothing that was left unfinished. */
  lockless?: boolean;
  /** With exit 0, it has said that another build is live and well. */
  releases?: boolean;
  /** With exit 0, it has said that there is a new backup. */
  backsUp?: boolean;
  restores?: Backup;
}

/** A step either acts by itself, or gives a command. One that makes no sense at this point does neither. */
type Act = (site: Site, step: Step, model: Model) => Promise<Command | undefined> | Command | undefined;

const slot = (nth?: number) => (nth === undefined ? "" : `:${"abcde"[nth]}`);

export const STEPS = {
  /** what: row, edit or upload. */
  write: async (site, { what }) => void (await site.write(what)),

  /** what: migration, revert, no-swap, or the part that fails: broken-app, broken-migration. */
  deploy(site, { what = "", visitors, by }, model) {
    // That release could not tell the app where the database is.
    if (by === "d489e17" && site.places[site.place].naming === "provisioned") return undefined;
    const fault = /^broken-(.*)/.exec(what)?.[1];
    const { schema } = site.commits.at(-1);
    if (what !== "revert") site.commits.push({ edition: site.next(), schema: schema + Number(what === "migration") });
    else if (site.commits.length > 1) site.commits.pop();
    site.checkOut(fault);
    return {
      words: what === "no-swap" ? ["deploy", "--no-swap"] : ["deploy"],
      releases: what !== "no-swap",
      must: model.canRelease(visitors) && (fault ? 1 : 0),
    };
  },
  restart: (_, { visitors }, model) => ({ words: ["restart"], releases: true, must: model.canRelease(visitors) && 0 }),
  rollback: (_, { nth }) => ({ words: [`rollback${slot(nth)}`], releases: true }),
  swap: () => ({ words: ["swap-live"], releases: true }),
  prune: () => ({ words: ["prune"] }),
  provision: () => ({ words: ["provision"], lockless: true }),
  up: (_site, _step, model) => ({ words: ["up"], must: model.isAtHome() && 0 }),
  reboot: (_site, _step, model) => (model.isAtHome() && !model.wrong ? { words: ["down", "up"], must: 0 } : undefined),

  /** what: manual or scheduled. */
  backup: (_, { what }, model) => ({
    words: [what === "scheduled" ? "run-job:backup" : "backup"],
    lockless: true,
    backsUp: true,
    // A site that d489e17 started has no such job until a later release has changed it.
    must: model.isAtHome() && (what !== "scheduled" || model.isTakenOver) && 0,
  }),

  /** what: the sort of backup to prefer; or staging, for another target's. */
  async restore(site, { what, nth = 0 }, model) {
    if (what === "staging") return { words: [`restore:${await site.stagingBackup()}`, "--yes"], must: 3 };
    const all = [...model.backups.values()].reverse();
    const backups = all.some(({ reason }) => reason === what) ? all.filter(({ reason }) => reason === what) : all;
    const backup = backups[Math.min(nth, backups.length - 1)];
    return (
      backup && { words: [`restore:${backup.id}`, "--yes"], restores: backup, must: model.canRestore(backup) && 0 }
    );
  },

  /** Edits slots.yaml. what: an empty database, a copy of the live one, or the live one again. */
  async point(site, { what, nth = 0 }, model) {
    const live = model.livePlace();
    if (what === "live") return void site.point(live);
    if (["in_build", "shared_file"].includes(live.naming) || !model.view) return undefined;
    const naming = live.naming === "provisioned" ? BY_URL[nth % BY_URL.length] : live.naming;
    const place = { naming, location: site.newLocation(naming) };
    if (what === "copy") {
      await site.copyDatabase(model.view, place.location);
      model.noteCopy(place);
    }
    site.point(place);
  },

  /** Names the live database in another way. An SQLite file in the build is listed under `shared`. */
  rename(site, { nth = 0 }, model) {
    const live = model.livePlace();
    if (live.naming === "in_build") site.point({ ...live, naming: "shared_file" });
    else if (NAMINGS[live.naming].engine === "postgres" && live.naming !== "provisioned")
      site.point({ ...live, naming: BY_URL[nth % BY_URL.length] });
  },

  /** Takes the first host out of `hosts`. */
  "drop-host"(site, _, model) {
    if (site.setup.fleet) site.point({ ...model.livePlace(), withoutFirstHost: true });
  },
} satisfies Record<string, Act>;
