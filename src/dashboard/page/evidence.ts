import type { Comparison, Figures } from "../../model/proof/evidence.ts";
import type { Change } from "../types.ts";
import { h, withAttributes } from "./dom.ts";
import { ago, amount, latency } from "./format.ts";
import { colourOf, empty, slotMark, stateMark, type Tone } from "./marks.ts";

const TONES: Record<Comparison["verdict"], Tone> = {
  passed: "good",
  warned: "warning",
  failed: "error",
  "not judged": "quiet",
};

/** Each column's bars, old above new, share a scale. Failures are drawn as a share of the requests. */
const COLUMNS: { title: string; text(figures: Figures): string; size(figures: Figures): number }[] = [
  { title: "Requests", text: ({ requests }) => amount(requests), size: ({ requests }) => requests },
  { title: "Failed", text: ({ failed }) => amount(failed), size: ({ failed, requests }) => failed / (requests || 1) },
  { title: "404", text: ({ missing }) => amount(missing), size: ({ missing, requests }) => missing / (requests || 1) },
  { title: "p50", text: ({ p50 }) => latency(p50), size: ({ p50 }) => p50 ?? 0 },
  { title: "p95", text: ({ p95 }) => latency(p95), size: ({ p95 }) => p95 ?? 0 },
];

function rowsOf(one: Comparison, slots: Record<"old" | "new", string>): HTMLElement[] {
  const cells = COLUMNS.map(({ text, size }) => {
    const most = Math.max(size(one.old), size(one.new)) || 1;
    const bar = (side: "old" | "new"): HTMLElement => {
      const scale = { value: String(size(one[side]) / most), "aria-hidden": "true" };
      const line = h("div.bar", text(one[side]), withAttributes(h(`progress.${colourOf(slots[side])}`), scale));
      return withAttributes(line, { title: `Build ${slots[side]}` });
    };
    return h("td", bar("old"), bar("new"));
  });
  const said = one.findings.map((text) => h("tr.message", withAttributes(h("td", text), { colspan: "8" })));
  const builds = h("td", ...[slots.old, slots.new].map((slot) => h(`div.build.${colourOf(slot)}`, slot)));
  return [h("tr", h("td", one.check), h("td", stateMark(TONES[one.verdict], one.verdict)), builds, ...cells), ...said];
}

/** `history` has the latest first. */
export function evidenceCard(history: Change[], now: number): HTMLElement[] {
  const change = history.find(({ evidence }) => evidence);
  if (!change?.evidence) return [empty("No release has been compared with the build before it.")];
  const { old, new: fresh, checks } = change.evidence;
  const titles = [
    ...["Check", "Verdict"].map((title) => h("th", title)),
    withAttributes(h("th"), { "aria-label": "Build" }),
    ...COLUMNS.map(({ title }) => h("th", h("div.bar", title))),
  ];
  const rows = checks.flatMap((one) => rowsOf(one, { old: old ?? "-", new: fresh }));
  const about = h("span.muted", `${change.command}, ${ago(change.at, now)}`);
  return [
    h("header", old && slotMark(old), old && "→", slotMark(fresh), about),
    withAttributes(h("div.scroll", h("table", h("thead", h("tr", ...titles)), h("tbody", ...rows))), { tabindex: "0" }),
  ];
}
