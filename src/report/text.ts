import { stripVTControlCharacters } from "node:util";
import { eastAsianWidth } from "get-east-asian-width";

/** Control characters but tab and newline, and those that turn the direction of text. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: they are what it looks for
const UNPRINTABLE = /[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g;

/** Text from elsewhere, made fit for a terminal: its colours are dropped, and any other control is spelt out. */
export function printable(text: string): string {
  if (text.search(UNPRINTABLE) < 0) return text;
  return stripVTControlCharacters(text.replaceAll("\r\n", "\n")).replace(UNPRINTABLE, (control) => {
    const hex = control.charCodeAt(0).toString(16).padStart(2, "0");
    return control === "\r" ? " " : `\\${hex.length > 2 ? "u" : "x"}${hex}`;
  });
}

export function oneLine(text: string): string {
  return printable(text).replace(/\s*\n\s*|\t/g, " ");
}

/** A line of JSON. It also escapes the controls that JSON would let through. */
export function jsonLine(value: unknown): string {
  const escaped = (control: string): string => `\\u${control.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return `${JSON.stringify(value).replace(UNPRINTABLE, escaped)}\n`;
}

function cellsOf(character: string): number {
  if (character <= "~") return 1;
  return /[\p{Mn}\p{Me}\p{Cf}]/u.test(character) ? 0 : eastAsianWidth(character.codePointAt(0) ?? 0);
}

/** The columns that a line takes, whatever its colours. */
export function width(line: string): number {
  const bare = line.includes("\x1b") ? stripVTControlCharacters(line) : line;
  let cells = 0;
  for (const character of bare) cells += cellsOf(character);
  return cells;
}

/** Cuts a line to that many columns, with an ellipsis. Its colours stay whole. */
export function clip(line: string, columns: number): string {
  if (width(line) <= columns) return line;
  let [kept, room] = ["", columns - 1];
  // biome-ignore lint/suspicious/noControlCharactersInRegex: a colour takes no room
  for (const [piece] of line.matchAll(/\x1b\[[\d;]*m|./gsu)) {
    if (piece.startsWith("\x1b")) kept += piece;
    else if (room >= 0) {
      room -= cellsOf(piece);
      kept += room >= 0 ? piece : "…";
    }
  }
  return kept;
}

/** Breaks a line without colours between words. The later lines are indented. */
export function wrap(line: string, columns: number, indent: string = "  "): string[] {
  const lines: string[] = [];
  for (const word of line.split(" ")) {
    const last = lines.at(-1);
    if (last !== undefined && (width(last) + 1 + width(word) <= columns || !last.trim()))
      lines[lines.length - 1] += ` ${word}`;
    else lines.push(last === undefined ? word : indent + word);
  }
  return lines;
}

/** `web1, web2, web3 and 47 more` */
export function someOf(names: readonly string[], most: number = 3): string {
  return names.length <= most + 1
    ? names.join(", ")
    : `${names.slice(0, most).join(", ")} and ${names.length - most} more`;
}
