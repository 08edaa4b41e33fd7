import * as z from "zod/mini";
import { optional } from "zod/mini";
import { parseSlot } from "../../model/slot.ts";

/** How an argument is typed on the command line. One without it is only for the library and tasks. */
export interface Syntax {
  /** `slot` follows the colon. `--watch <duration>` is an option, as commander writes it. */
  name: string;
  help?: string;
  aliases?: string[];
  /** What a shell offers for it. */
  choices?: readonly string[];
}

export const syntaxOf = z.registry<Syntax & { parse?: ((text: string) => unknown) | undefined }>();

export const text = z.string("a string");
export const yes = z.boolean("a boolean");
export const amount = z.custom<number>((value) => typeof value === "number" && value >= 0, "a number");
export const list = z.array(text, "a list");
export { optional };

/** `parse` turns the typed text into the value, or throws. */
export function typed<T extends z.ZodMiniType>(type: T, syntax: Syntax, parse?: (text: string) => z.output<T>): T {
  const copy = type.clone();
  syntaxOf.add(copy, { ...syntax, parse });
  return copy;
}

export function option<T extends z.ZodMiniType>(
  type: T,
  name: string,
  help: string,
  parse?: (text: string) => z.output<T>,
): z.ZodMiniOptional<T> {
  return typed(optional(type), { name, help }, parse as never);
}

export function flag(name: string, help: string): z.ZodMiniOptional<typeof yes> {
  return option(yes, name, help);
}

const SLOT = { name: "slot", aliases: ["name"] };
export const slot = typed(text, SLOT, parseSlot);
export const anySlot = typed(optional(text), SLOT, parseSlot);
export const host = option(text, "--host <name>", "on this host");
export const force = flag("--force", "go on where a used slot, a bad mark or another target's root would refuse");
export const now = flag("--now", "end the command that holds the lock, as Ctrl-C would, and go on");
export const follow = flag("--follow", "keep showing it as it changes, until Ctrl-C");
