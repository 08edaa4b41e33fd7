import { structuredPatch } from "diff";
import { MASK, type Masker } from "../util/secret.ts";
import type { Rendering } from "./render.ts";

/** The text with its secrets hidden, line for line. */
export function maskedText({ text, secrets }: Rendering, masker: Masker): string {
  const long = secrets.filter((secret) => secret.includes("\n"));
  const hidden = long.reduce((rest, secret) => rest.replaceAll(secret, secret.replace(/[^\n]+/g, MASK)), text);
  return hidden
    .split("\n")
    .map((line) => masker.mask(line))
    .join("\n");
}

/**
 * A unified diff that shows no secret. Nobody knows which parts of the old file are secret, so a line of it is shown
 * only as far as it matches public text: the new file, or `shownBefore`, the masked text that slots last wrote.
 */
export function maskedDiff(old: string, shownBefore: string, file: Rendering, masker: Masker): string {
  const shown = maskedText(file, masker).split("\n");
  const known = [...shownBefore.split("\n"), ...shown];
  const { hunks } = structuredPatch("", "", old, file.text, "", "", { context: 3 });
  const lines = hunks.flatMap(({ oldStart, oldLines, newStart, newLines, lines }) => {
    let index = newStart - 1;
    const show = (line: string): string => {
      if (line.startsWith("\\")) return line;
      return line.startsWith("-") ? `-${publicPart(line.slice(1), known)}` : `${line[0]}${shown[index++]}`;
    };
    return [`@@ -${oldLines ? oldStart : oldStart - 1},${oldLines} +${newStart},${newLines} @@`, ...lines.map(show)];
  });
  return lines.join("\n");
}

function publicPart(line: string, known: string[]): string {
  if (line.trim() === "" || known.includes(line)) return line;
  const fits = (other: string): boolean => {
    const parts = other.split(MASK);
    return parts.length > 1 && parts[0] !== "" && line.startsWith(parts[0] ?? "") && line.endsWith(parts.at(-1) ?? "");
  };
  const length = known.reduce((longest, other) => Math.max(longest, commonLength(line, other)), 0);
  // Whole words only: a word that begins like a public one may be a secret.
  return known.find(fits) ?? line.slice(0, length).replace(/[^\s=:"']+$/, "") + MASK;
}

function commonLength(a: string, b: string): number {
  let length = 0;
  while (length < a.length && a[length] === b[length]) length++;
  return length;
}
