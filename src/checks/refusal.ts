import type { Answer } from "./request.ts";

/** An answer by which the app turns a check away on purpose. */
export interface Refusal {
  /** Ends the sentence that tells of the answer. */
  cause: string;
  remedy: string;
  /** Milliseconds after which the app wants to be asked again. Absent when waiting will not help. */
  wait?: number;
}

const EXEMPT = "Exempt the client address 127.0.0.1, which slots' own requests carry, from the limit";
const REMEDIES = {
  health: `${EXEMPT}, or set health.path to a path that has none.`,
  warmup: `${EXEMPT}, set warmup.paths to paths that have none, or lower warmup.requests and warmup.concurrency.`,
};
const KEYS = { health: "health.path", warmup: "warmup.paths" };

export function refusalOf(answer: Answer, check: "health" | "warmup"): Refusal | undefined {
  if (answer.status === undefined) return undefined;
  const { status, headers } = answer;
  const after = headers["retry-after"];
  const isDenied = status === 401 || status === 403;
  if (status === 429 || (after !== undefined && (isDenied || status === 503))) {
    // Retry-After is seconds, or a date.
    const asked = /^\d+$/.test(after ?? "") ? Number(after) * 1000 : Date.parse(after ?? "") - Date.now();
    const why = status === 503 ? "a rate limit, or is not ready or in a maintenance mode" : "a rate limit";
    const cause = `: the app has ${why}${after === undefined ? "" : ` (Retry-After: ${after.slice(0, 40)})`}`;
    return { cause, remedy: REMEDIES[check], wait: Math.max(1000, asked || 0) };
  }
  if (!isDenied) return undefined;
  const remedy = `Set ${KEYS[check]} to what anyone may ask for: slots' own requests carry no login.`;
  return { cause: ": the app wants a login, or denies this client", remedy };
}
