import { type ConfigProblem, problemsError } from "./problems.ts";

const MOST_CHARACTERS = 2_000_000;
const ESCAPES: Record<string, string> = { n: "\n", r: "\r", t: "\t", '"': '"', "\\": "\\", $: "$" };

/**
 * The variables of a .env file. The usual parsers skip a line that they cannot read, let the last duplicate win and
 * expand an unknown name to nothing, so a typo would ship unseen; this one names the line. No message holds a value.
 */
export function parseDotenv(text: string, file: string): Map<string, string> {
  const values = new Map<string, string>();
  const firstLines = new Map<string, number>();
  const problems: ConfigProblem[] = [];
  const lines = text.split("\n");
  let size = 0;
  for (let index = 0; index < lines.length; index++) {
    const line = index + 1;
    const source = lines[index] ?? "";
    if (/^\s*(#|$)/.test(source)) continue;
    const [, key, rest = ""] = /^\s*(?:export\s+)?([A-Za-z_]\w*)\s*=(.*)$/s.exec(source) ?? [];
    if (key === undefined) {
      problems.push({ line, message: "expected NAME=value, where NAME has letters, digits and _" });
      continue;
    }
    const typed = readValue(rest, lines, index);
    const { value, problem } = typed.problem || typed.mark === "'" ? typed : interpret(typed, values);
    index = typed.last;
    size += value.length;
    if (size > MOST_CHARACTERS) {
      throw problemsError(file, [
        { line, key, message: `values expand past the limit of ${MOST_CHARACTERS} characters` },
      ]);
    }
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
  /** The quote around it. */
  mark?: string;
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
  if (/^[\u201c\u2018\u201e].*[\u201d\u2019\u201c]$/s.test(value))
    return { value, last: index, problem: "the quotes are curly; use straight ones" };
  return { value, last: index };
}

function readQuoted(mark: string, start: string, lines: string[], index: number): Value {
  let value = "";
  for (let last = index; last < lines.length; last++) {
    const source = last === index ? start : (lines[last] ?? "");
    for (let at = 0; at < source.length; at++) {
      if (source[at] === mark) {
        if (/^\s*(#|$)/.test(source.slice(at + 1))) return { value: value + source.slice(0, at), mark, last };
        return { value: "", last, problem: `text follows the closing ${mark} on line ${last + 1}` };
      }
      if (mark === '"' && source[at] === "\\") at++;
    }
    value += `${source}\n`;
  }
  return { value: "", last: lines.length, problem: `the opening ${mark} is never closed` };
}

/** Applies escapes and `${NAME}`. A `$` without braces stays, because generated keys are full of them. */
function interpret({ value: typed, mark }: Value, above: Map<string, string>): Pick<Value, "value" | "problem"> {
  let known = true;
  let size = 0;
  const value = typed.replace(/\\(.)|\$\{(?:(\w+)\}|\w+:?[-?+])/g, (whole, escaped?: string, name: string = "") => {
    if (escaped !== undefined) return (mark ? ESCAPES[escaped] : undefined) ?? whole;
    known &&= above.has(name);
    const found = size > MOST_CHARACTERS ? "" : (above.get(name) ?? "");
    size += found.length;
    return found;
  });
  if (known) return { value };
  return { value, problem: "${…} takes only the name of a variable above. Single quotes keep it as it is." };
}
