import { type Problem, problemsError } from "./problems.ts";

const ESCAPES: Record<string, string> = { n: "\n", r: "\r", t: "\t", '"': '"', "\\": "\\", $: "$" };

/**
 * The variables of a .env file. Nothing is expanded. The usual parsers skip a line that they cannot read and let the
 * last duplicate win, so a typo would ship unseen; this one names the line. No message holds a value.
 */
export function parseDotenv(text: string, file: string): Map<string, string> {
  const values = new Map<string, string>();
  const firstLines = new Map<string, number>();
  const problems: Problem[] = [];
  const lines = text.split("\n");
  for (let index = 0; index < lines.length; index++) {
    const line = index + 1;
    const source = lines[index] ?? "";
    if (/^\s*(#|$)/.test(source)) continue;
    const [, key, rest = ""] = /^\s*(?:export\s+)?([A-Za-z_]\w*)\s*=(.*)$/s.exec(source) ?? [];
    if (key === undefined) {
      problems.push({ line, message: "expected NAME=value, where NAME has letters, digits and _" });
      continue;
    }
    const { value, problem, last } = readValue(rest, lines, index);
    index = last;
    const first = firstLines.get(key);
    if (problem) problems.push({ line, key, message: problem });
    else if (first === undefined) {
      firstLines.set(key, line);
      values.set(key, value);
    } else if (values.get(key) !== value) {
      problems.push({ line, key, message: `duplicate key; it has another value on line ${first}` });
    }
  }
  if (problems.length > 0) throw problemsError(file, problems);
  return values;
}

interface Value {
  value: string;
  /** The index of the line on which it ends. */
  last: number;
  problem?: string;
}

function readValue(rest: string, lines: string[], index: number): Value {
  const start = rest.trimStart();
  const mark = start[0];
  if (mark === '"' || mark === "'") return readQuoted(mark, start.slice(1), lines, index);
  const comment = rest.search(/\s#/);
  const value = (comment < 0 ? rest : rest.slice(0, comment)).trim();
  if (/^[“‘„].*[”’“]$/s.test(value)) return { value, last: index, problem: "the quotes are curly; use straight ones" };
  return { value, last: index };
}

function readQuoted(mark: string, start: string, lines: string[], index: number): Value {
  let value = "";
  for (let last = index; last < lines.length; last++) {
    const source = last === index ? start : (lines[last] ?? "");
    for (let at = 0; at < source.length; at++) {
      const escaped = mark === '"' && source[at] === "\\" ? ESCAPES[source[at + 1] ?? ""] : undefined;
      if (escaped !== undefined) {
        value += escaped;
        at++;
      } else if (source[at] !== mark) value += source[at];
      else if (/^\s*(#|$)/.test(source.slice(at + 1))) return { value, last };
      else return { value, last, problem: `text follows the closing ${mark} on line ${last + 1}` };
    }
    value += "\n";
  }
  return { value, last: lines.length, problem: `the opening ${mark} is never closed` };
}
