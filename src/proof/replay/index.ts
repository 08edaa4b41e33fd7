import type { Config } from "../../config/types.ts";
import type { Context } from "../../engine/context.ts";
import { step } from "../../engine/step.ts";
import type { Build } from "../../model/build.ts";
import { mark } from "../../model/ledger.ts";
import { hasSucceeded } from "../../model/proof/visit.ts";
import { buildIn } from "../../model/rules.ts";
import type { HostRoot } from "../../store/root.ts";
import { readVisits } from "../../traffic/visits.ts";
import { FailedError } from "../../util/errors.ts";
import { count } from "../../util/figures.ts";
import { recordEvidence } from "../evidence.ts";
import { drawPages, type Page } from "../judge/draw.ts";
import { USUAL_SLOWDOWN } from "../judge/judgement.ts";
import { describeTrial, figuresOfReplies, type Trial } from "../judge/trial.ts";
import { isFingerprinted, showUrl } from "../judge/urls.ts";
import { missingAssets } from "./assets.ts";
import { Sender } from "./sender.ts";
import { Trials } from "./trials.ts";

type Settings = NonNullable<Config["warmup"]["replay"]>;

/** How much of the proxies' logs is read, all told: some 40,000 requests. */
const MOST_BYTES = 8_000_000;

/** Asks a running build and the live one for visitors' pages, and fails if one of them has got worse. */
export async function replay(ctx: Context, build: Build): Promise<void> {
  const { config, fleet, report } = ctx;
  const [settings, live, proxy] = [config.warmup.replay, buildIn(fleet.state, fleet.state.live), fleet.proxies[0]];
  if (!settings || !live || live.id === build.id || !proxy) return;
  if (!ctx.proxy.managed) return report.warn("nginx is your own, so there is no log to replay.");
  await step(ctx, `Replay visitors' pages on build ${build.name}`, () => compare(ctx, proxy, build, live, settings));
}

async function choosePages({ config, fleet }: Context, skip: string[], most: number): Promise<Page[]> {
  const { live } = fleet.state;
  const share = Math.ceil(MOST_BYTES / fleet.proxies.length);
  const logs = await fleet.each(fleet.proxies, (root) => readVisits(root, 0, { most: share }));
  const visits = logs.flatMap(({ visits }) => visits).sort((a, b) => a.at - b.at);
  // nginx serves these from files, whatever the build's code does.
  const files = [config.static?.url ?? [], config.media?.url ?? [], "/.slots/"].flat();
  // What an earlier build failed, or lacked, says nothing of a page: that build may have been rolled back for it.
  const pages = visits.filter((visit) => !isFingerprinted(visit.url) && (visit.slot === live || hasSucceeded(visit)));
  return drawPages(pages, [...skip, ...files], most);
}

async function compare(ctx: Context, proxy: HostRoot, build: Build, live: Build, settings: Settings): Promise<void> {
  const { config, fleet, report } = ctx;
  // The rest of the limit is for asking again, and for assets.
  const reserve = Math.max(5, Math.ceil(0.3 * settings.limit));
  const pages = await choosePages(ctx, settings.skip, settings.limit - reserve);
  const workers = build.app.workers.max * fleet.apps.length;
  const senders = { old: new Sender(ctx, proxy, live, settings), new: new Sender(ctx, proxy, build, settings) };
  const slowdown = config.watch.max_slowdown ?? USUAL_SLOWDOWN;
  const trials = new Trials(senders, { slowdown, rounds: Math.min(Math.max(6, 2 * workers), 16) });
  await trials.compare(pages);
  await trials.warm(Math.min(2 * workers - 1, 8), reserve);
  await trials.confirmSlowness();

  const describe = (trial: Trial): string => describeTrial(trial, { old: live.name, new: build.name });
  const faults = trials.with("broken", "slow").map(describe);
  if (faults.length === 0) faults.push(...(await missingAssets(ctx, trials, senders)));
  const compared = trials.all.length - trials.with("noisy").length;
  const warnings = trials.with("changed").slice(0, 3).map(describe);
  const isCutShort = faults.length === 0 && trials.all.length < pages.length;
  if (isCutShort) warnings.push(`it ended after ${trials.all.length} of ${pages.length} pages: ${whyCut(trials)}`);
  const isJudged = warnings.length > 0 || trials.with("same").length > 0;
  warnings.push(...failingOnLive(trials, live));
  const passed = !isJudged ? "not judged" : warnings.length > 0 ? "warned" : "passed";
  recordEvidence(ctx, build, live, {
    check: "replay",
    old: figuresOfReplies(trials.all.flatMap((trial) => trial.old)),
    new: figuresOfReplies(trials.all.flatMap((trial) => trial.new)),
    verdict: faults.length > 0 ? "failed" : passed,
    findings: [...faults.slice(0, 5), ...warnings],
  });
  mark(fleet.ledger, build, { replayed: faults.length === 0 ? new Date().toISOString() : undefined });
  if (faults.length > 0) throw failure(build, faults);
  for (const warning of warnings) report.warn(`Replay: ${warning}.`);
  report.note(summary(trials, compared, settings.limit - senders.old.left));
}

/** These worked for visitors, so a migration may just have broken them. Nothing is then known of the new build's. */
function failingOnLive(trials: Trials, live: Build): string[] {
  const failing = trials.with("noisy").filter(({ old }) => old.every(({ status }) => status >= 500));
  if (failing.length === 0) return [];
  const some = failing.slice(0, 3).map(({ page, old }) => `${showUrl(page.url)} (${old[0]?.status})`);
  return [`the live build ${live.name} now fails ${count(failing.length, "page")}, not compared: ${some.join(", ")}`];
}

function whyCut(trials: Trials): string {
  if (trials.throttled) return "the live build has a rate limit";
  const hung = trials.all.some(({ old }) => old.some((reply) => reply.hung));
  return hung ? "the live build left one unanswered" : "warmup.replay.limit was used up";
}

function failure({ name }: Build, [first, ...others]: string[]): FailedError {
  return new FailedError(`build ${name} failed the replay of visitors' pages: ${first}`, {
    detail: others.slice(0, 4).join("\n") || undefined,
    remedy: `If that is meant, answer 410 or 301 there, or list the path under warmup.replay.skip. See more with: slots logs:${name}`,
  });
}

function summary(trials: Trials, compared: number, load: number): string {
  if (trials.all.length === 0) return "No page in nginx's log has succeeded three times, so nothing was replayed.";
  const noisy = trials.with("noisy").filter(({ old }) => old.some(({ status }) => status >= 300 && status < 500));
  const removed = trials.with("removed");
  const some = removed.slice(0, 3).map(({ page }) => showUrl(page.url));
  return [
    `Compared ${count(compared, "page")}, with ${count(load, "request")} to the live build.`,
    noisy.length > 0 ? ` It did not serve ${noisy.length} more, which may need a login.` : "",
    removed.length > 0 ? ` ${removed.length} moved or went on purpose: ${some.join(", ")}.` : "",
  ].join("");
}
