import type { Chart, SlotSeries, Swap, WarmUp } from "../types.ts";
import { byId, h } from "./dom.ts";
import { amount, clock, latency } from "./format.ts";
import { Plot, type PlotLine } from "./plot.ts";

/** The three charts of traffic, and the curve of the warm-up. */
export class Charts {
  readonly #requests: Plot = overTime("Requests a second", amount);
  readonly #errors: Plot = overTime("Errors a second", amount);
  readonly #latency: Plot = overTime("Latency", latency);
  readonly #warmUp: Plot = new Plot({
    title: "Latency by requests sent",
    time: false,
    place: (requests) => `after ${amount(requests)}`,
    value: latency,
  });

  constructor() {
    byId("charts").append(
      ...[this.#requests, this.#errors, this.#latency].map(({ element }) => h("div.card", element)),
    );
    byId("warm-chart").append(this.#warmUp.element);
  }

  drawTraffic({ times, series }: Chart, swaps: Swap[]): void {
    const marks = swaps
      .map(({ at, to }) => ({ x: at / 1000, label: `→ ${to}` }))
      .filter(({ x }) => x >= (times[0] ?? 0));
    const draw = (plot: Plot, linesOf: (one: SlotSeries) => PlotLine | PlotLine[]): void =>
      plot.draw({ xs: times, lines: series.flatMap(linesOf), marks });
    draw(this.#requests, ({ slot, requests }) => ({ slot, label: slot, values: requests }));
    draw(this.#errors, ({ slot, errors }) => ({ slot, label: slot, values: errors }));
    draw(this.#latency, ({ slot, p50, p99 }) => percentiles(slot, `${slot} `, p50, p99));
  }

  drawWarmUp(warmUp: WarmUp | null): void {
    this.#warmUp.element.hidden = warmUp === null;
    if (!warmUp) return;
    const of = (key: "requests" | "p50" | "p99"): number[] => warmUp.curve.map((point) => point[key]);
    this.#warmUp.draw({ xs: of("requests"), lines: percentiles(warmUp.slot, "", of("p50"), of("p99")), marks: [] });
  }
}

function overTime(title: string, value: (y: number) => string): Plot {
  return new Plot({ title, time: true, place: (seconds) => clock(seconds * 1000), value });
}

function percentiles(slot: string, prefix: string, p50: PlotLine["values"], p99: PlotLine["values"]): PlotLine[] {
  return [
    { slot, label: `${prefix}p99`, values: p99 },
    { slot, label: `${prefix}p50`, values: p50, dashed: true },
  ];
}
