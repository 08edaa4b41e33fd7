import type { Role } from "../types.ts";
import { h } from "./dom.ts";

const COLOURS = 6;

/** A slot keeps its colour whatever its role, so that a line can be followed through a swap. */
export function colourOf(slot: string): string {
  return `slot-${[...slot].reduce((sum, letter) => sum + letter.charCodeAt(0) - 97, 0) % COLOURS}`;
}

export function slotMark(slot: string): HTMLElement {
  return h(`span.letter.${colourOf(slot)}`, slot);
}

export function roleMark(role: Role | null, canary: number = 0): HTMLElement | null {
  return role && h(`span.badge.${role}`, role === "canary" ? `canary ${canary}%` : role);
}

export type Tone = "good" | "warning" | "error" | "quiet" | "busy";

/** A word with a coloured dot. The word alone says it all. */
export function stateMark(tone: Tone, text: string): HTMLElement {
  return h(`span.state.${tone}`, text);
}

export function figure(label: string, value: string, tone?: Tone): HTMLElement {
  return h("div", h("dt", label), h(tone ? `dd.${tone}` : "dd", value));
}

export function empty(text: string): HTMLElement {
  return h("p.empty", text);
}
