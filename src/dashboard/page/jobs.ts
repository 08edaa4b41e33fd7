import { duration } from "../../util/figures.ts";
import type { JobView } from "../types.ts";
import { h, withAttributes } from "./dom.ts";
import { ago, date } from "./format.ts";
import { stateMark } from "./marks.ts";

function resultOf({ running, outcome }: JobView): HTMLElement {
  if (running) return stateMark("quiet", "running");
  return outcome === null ? stateMark("quiet", "not yet run") : stateMark(outcome === "ok" ? "good" : "error", outcome);
}

export function jobTable(jobs: JobView[], now: number): HTMLElement {
  const rows = jobs.map((job) => {
    const { name, schedule, last, ms, next } = job;
    const row = h(
      "tr",
      h("td.command", name),
      h("td.wide", h("code", schedule)),
      h("td.when", last !== null && withAttributes(h("time", ago(last, now)), { title: date(last) })),
      h("td", resultOf(job)),
      h("td.number.wide", ms !== null && duration(ms)),
      h("td", next === null ? "not scheduled" : h("time", date(next))),
    );
    return withAttributes(row, { "data-job": name });
  });
  const titles = [h("th", "Job"), h("th.wide", "Schedule"), h("th", "Last run"), h("th", "Outcome")];
  return h(
    "table",
    h("thead", h("tr", ...titles, h("th.number.wide", "Took"), h("th", "Next run"))),
    h("tbody", ...rows),
  );
}
