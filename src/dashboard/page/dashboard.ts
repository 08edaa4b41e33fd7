import type { Snapshot } from "../types.ts";
import { historyTable, noticeItems, slotCards, warmUpFacts } from "./cards.ts";
import { Charts } from "./charts.ts";
import { byId, h, show } from "./dom.ts";
import { evidenceCard } from "./evidence.ts";
import { Freshness, setUpTheme } from "./frame.ts";
import { jobTable } from "./jobs.ts";
import { hostCards } from "./pools.ts";

const SHORT_HISTORY = 8;

const charts = new Charts();
const freshness = new Freshness("The connection to the dashboard command is lost. Trying again.");
const more = byId("more");
const ranges = [...byId("ranges").querySelectorAll("button")];
let latest: Snapshot | undefined;

function summaryOf({ live, stage, canary, maintenance }: Snapshot): string {
  const staged = canary > 0 ? `${stage} gets ${canary}%` : `${stage} is staged`;
  return [live && `${live} is live`, stage && staged, maintenance && "maintenance is on"].filter(Boolean).join(" · ");
}

function render(): void {
  if (!latest) return;
  const { project, target, live, now, history, warmUp } = latest;
  document.title = [project, target, live && `${live} is live`].filter(Boolean).join(" · ");
  if (document.hidden) return;
  const all = more.ariaExpanded === "true";
  const range = ranges.find((button) => button.ariaPressed === "true")?.value === "hour" ? "hour" : "minutes";
  show(byId("name"), project, target && h("span.badge", target));
  show(byId("summary"), summaryOf(latest));
  show(byId("notices"), ...noticeItems(latest.notices));
  show(byId("slots"), ...slotCards(latest));
  show(byId("hosts"), ...hostCards(latest));
  show(byId("jobs"), jobTable(latest.jobs, now));
  byId("schedule").hidden = latest.jobs.length === 0;
  show(byId("evidence"), ...evidenceCard(history, now));
  show(byId("warm-facts"), ...warmUpFacts(warmUp, now));
  show(byId("history"), historyTable(all ? history : history.slice(0, SHORT_HISTORY), now));
  show(more, all ? "Show fewer" : `Show all ${history.length}`);
  more.hidden = history.length <= SHORT_HISTORY;
  charts.drawTraffic(latest.charts[range], latest.swaps);
  charts.drawWarmUp(warmUp);
}

function receive(snapshot: Snapshot): void {
  latest = snapshot;
  const cutOff = snapshot.hosts.every(({ state }) => state === "silent" || state === "unreachable");
  const since = Math.max(...snapshot.hosts.map(({ heard }) => heard ?? 0)) || undefined;
  freshness.heard(cutOff ? { why: "No host answers.", since } : undefined);
  render();
}

function listen(): void {
  const events = new EventSource("events");
  events.addEventListener("message", ({ data }) => receive(JSON.parse(data) as Snapshot));
  events.addEventListener("error", () => {
    freshness.lost();
    // The browser tries again by itself, except after an answer that was not the stream.
    if (events.readyState === EventSource.CLOSED) setTimeout(listen, 2000);
  });
}

for (const button of ranges) {
  button.addEventListener("click", () => {
    for (const other of ranges) other.ariaPressed = String(other === button);
    render();
  });
}
more.addEventListener("click", () => {
  more.ariaExpanded = String(more.ariaExpanded !== "true");
  render();
});
document.addEventListener("visibilitychange", render);
setUpTheme(render);
listen();
