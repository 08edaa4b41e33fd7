import { UsageError } from "../util/errors.ts";
import { shownPath } from "./text.ts";

export type KeyPath = readonly PropertyKey[];

export interface ConfigProblem {
  line: number;
  key?: string | undefined;
  message: string;
}

/** Notes a mistake at a key. */
export type Report = (path: KeyPath, message: string) => void;

/** Thrown by the parser of one value, which does not know where the value stands. */
export class Invalid extends Error {}

const MOST_SHOWN = 50;

/** One error for all the problems of a file, in the order of its lines. */
export function problemsError(file: string, problems: ConfigProblem[]): UsageError {
  const sorted = problems.toSorted((a, b) => a.line - b.line);
  const name = shownPath(file);
  const lines = sorted.map(({ line, key, message }) => `${name}:${line}: ${key ? `${key}: ` : ""}${message}`);
  return listError(lines, (count) => `${name} has ${count} problems:`);
}

export function listError(all: string[], heading: (count: number) => string): UsageError {
  const lines = [...new Set(all)];
  if (lines.length === 1) return new UsageError(lines.join(""));
  const rest = lines.length > MOST_SHOWN ? [`and ${lines.length - MOST_SHOWN} more`] : [];
  return new UsageError([heading(lines.length), ...lines.slice(0, MOST_SHOWN), ...rest].join("\n  "));
}

export function keyName(path: KeyPath): string {
  const parts = path.map((part) => (typeof part === "number" ? `[${part}]` : `.${visible(String(part))}`));
  return parts.join("").replace(/^\./, "");
}

/** A user's value for a message: quoted, short, and with nothing invisible. */
export function shown(text: string): string {
  return `"${visible(text)}"`;
}

function visible(text: string): string {
  const short = text.length > 80 ? `${text.slice(0, 80)}…` : text;
  return short.replace(/(?! )[\p{C}\p{Z}]/gu, (character) =>
    character === "\n" ? "\\n" : `<U+${character.codePointAt(0)?.toString(16).toUpperCase().padStart(4, "0")}>`,
  );
}
