import * as z from "zod/mini";
import { timeoutField } from "./common.ts";
import { converted, type Field, filledList, flag, integer, list, optional, preset, scalar, section } from "./fields.ts";
import { refuse, requestPath, wholeNumber } from "./values.ts";

/** A section that `true` turns on with its defaults. */
function switched<T>(settings: Field<T>): Field<T | undefined> {
  return z.union([converted(flag, (on) => (on ? z.parse(settings, {}) : undefined)), settings]);
}

function factor(text: string): number {
  const value = Number(/^(\d+(?:\.\d+)?) ?[x\u00d7]?$/i.exec(text)?.[1]);
  return value > 1 && value <= 1000 ? value : refuse(text, "a factor above 1 and up to 1000, such as 3 or 1.5");
}

const share: Field<number> = scalar("percentage", (text) => wholeNumber(1, 100)(text.replace(/ ?%$/, "")));
const rising = z.refine<number[]>(
  (steps) => steps.every((step, index) => step > (steps[index - 1] ?? 0)),
  "each step must be larger than the one before",
);

function skippedPath(text: string): string {
  return /[,\s]\//.test(text) ? refuse(text, "one path; write several as [/a/, /b/]") : requestPath(text);
}

const replaySettings = section({
  skip: preset(
    list(scalar("URL path", skippedPath)),
    [],
    "URLs that begin so are never replayed, and may vanish. `*` stands for any text.",
  ),
  limit: preset(integer(10, 10_000), "200", "The most requests that each build gets."),
  rate: preset(integer(1, 1000), "20", "The most requests a second. Each build gets one at a time."),
});

export const replay = optional(
  switched(replaySettings),
  "Asks the new and the live build for the pages that visitors ask for, and stops a release that breaks one.",
);

export const watchLimits = {
  max_slowdown: optional(
    scalar("factor", factor),
    "How many times slower a route may get. Unset, a route that fails, or is 3 times slower, is only warned of.",
  ),
  max_wait: preset(timeoutField, "5s", "A request that has had no byte of an answer for this long is hanging."),
};

const rolloutSettings = section({
  steps: preset(filledList(share).check(rising), ["5", "25", "50"], "The canary's shares of live traffic, in percent."),
  step_duration: preset(timeoutField, "2m", "How long each is judged; up to three times that with few requests."),
});

export const rollout = optional(
  switched(rolloutSettings),
  "`deploy` raises a canary step by step, and judges each step against the live build before it swaps.",
);
