import { UsageError } from "../util/errors.ts";

export interface Ports {
  base: number;
  step: number;
}

const LETTERS = 26;
const COUNT = LETTERS + LETTERS ** 2 + LETTERS ** 3;

/** The slot that the user means. Letter case is ignored. */
export function parseSlot(text: string): string {
  if (/^[A-Za-z]{1,3}$/.test(text)) return text.toLowerCase();
  throw new UsageError(`${JSON.stringify(text)} is not a slot name`, {
    remedy: "A slot name is one to three letters: a … z, aa, ab …",
  });
}

/** a is 0, z is 25, aa is 26. */
export function slotIndex(name: string): number {
  return [...name].reduce((sum, letter) => sum * LETTERS + letter.charCodeAt(0) - 96, 0) - 1;
}

export function slotName(index: number): string {
  const last = String.fromCharCode(97 + (index % LETTERS));
  return index < LETTERS ? last : slotName(Math.floor(index / LETTERS) - 1) + last;
}

export function bySlot(a: string, b: string): number {
  return slotIndex(a) - slotIndex(b);
}

export function slotPort(name: string, ports: Ports): number {
  return ports.base + ports.step * slotIndex(name);
}

export function firstFreeSlot(used: ReadonlySet<string>): string | undefined {
  for (let index = 0; index < COUNT; index++) {
    if (!used.has(slotName(index))) return slotName(index);
  }
  return undefined;
}
