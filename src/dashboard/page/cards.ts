import { count, duration, percent } from "../../util/figures.ts";
import type { Change, Notice, SlotView, Snapshot, WarmUp } from "../types.ts";
import { h, withAttributes } from "./dom.ts";
import { ago, amount, date, latency, UNKNOWN } from "./format.ts";
import { empty, figure, roleMark, slotMark, stateMark, type Tone } from "./marks.ts";

const LEVELS: Record<Notice["level"], string> = { error: "Error", warning: "Warning", note: "Note" };
const OUTCOMES: Record<string, Tone> = { done: "good", failed: "error" };

export function noticeItems(notices: Notice[]): HTMLElement[] {
  return notices.map(({ level, host, message, remedy }) => {
    const text = host === null ? `${message}.` : `${host}: ${message}.`;
    return h(`li.notice.${level}`, h("strong", LEVELS[level]), h("span", text, " ", h("span.muted", remedy)));
  });
}

function when(time: number, now: number): HTMLElement {
  return withAttributes(h("time", ago(time, now)), { title: date(time) });
}

export function slotCards({ slots, canary, now, hosts }: Snapshot): HTMLElement[] {
  const known = hosts.some(({ state }) => state === "up");
  if (slots.length === 0) return [h("div.card", empty(known ? "There is no build yet." : "Waiting for the hosts."))];
  return slots.map((slot) => {
    const { name, role, bad, revision, subject, created, by, rate, requests, errors, p99 } = slot;
    const failing = errors === 0 ? "0%" : errors / requests < 0.001 ? "<0.1%" : percent(errors / requests);
    const card = h(
      `article.card.slot.is-${role ?? "spare"}`,
      h("header", h("h3", slotMark(name)), roleMark(role, canary), bad && h("span.badge.bad", "bad"), readiness(slot)),
      withAttributes(h("p.subject", h("code", revision), " ", subject), { title: subject }),
      h("p.muted", "Built ", when(created, now), ` by ${by}`),
      h(
        "dl.figures",
        figure("Requests/s", amount(rate)),
        figure("Errors, 1 min", requests > 0 ? failing : UNKNOWN, errors > 0 ? "error" : undefined),
        figure("p99, 1 min", latency(p99)),
      ),
    );
    return withAttributes(card, { "data-slot": name, "data-role": role ?? "" });
  });
}

function readiness({ active, warm }: SlotView): HTMLElement {
  if (!active) return stateMark("quiet", "built, not active");
  return warm ? stateMark("good", "active, warm") : stateMark("warning", "active, not warm");
}

export function warmUpFacts(warmUp: WarmUp | null, now: number): HTMLElement[] {
  if (!warmUp) return [empty("No running build has been warmed.")];
  const { slot, host, at, requests, workers, first, settled } = warmUp;
  const reached = workers === null ? "" : ` to ${count(workers, "worker")}`;
  return [
    h("header", slotMark(slot), h("span.muted", `on ${host}, `, when(at, now))),
    h(
      "dl.figures",
      figure(`Requests${reached}`, amount(requests)),
      figure("p99", `${latency(first.p99)} → ${latency(settled.p99)}`),
    ),
  ];
}

export function historyTable(history: Change[], now: number): HTMLElement {
  if (history.length === 0) return empty("Nothing has happened yet.");
  const rows = history.flatMap(({ at, by, command, slot, revision, outcome, ms, message }) => [
    h(
      "tr",
      h("td.when", when(at, now)),
      h("td.command", command),
      h("td.build", slot && slotMark(slot), revision && h("code.wide", revision)),
      h("td", stateMark(OUTCOMES[outcome] ?? "warning", outcome)),
      h("td.number.wide", duration(ms)),
      h("td.who.wide", by),
    ),
    message && h("tr.message", withAttributes(h("td", message), { colspan: "6" })),
  ]);
  const titles = [h("th", "When"), h("th", "Command"), h("th", "Build"), h("th", "Outcome")];
  return h(
    "table",
    h("thead", h("tr", ...titles, h("th.number.wide", "Took"), h("th.wide", "By"))),
    h("tbody", ...rows),
  );
}
