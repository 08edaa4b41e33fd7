import { posix } from "node:path";
import { UsageError } from "../../util/errors.ts";

interface Rule {
  keeps: boolean;
  matches(path: string): boolean;
}

/** The paths that `docker build` would send, given the text of the ignore file `name`. */
export function notIgnored(paths: string[], text: string, name: string): string[] {
  const rules = text.split("\n").flatMap((line, index) => {
    try {
      return ruleOf(index === 0 ? line.replace(/^\uFEFF/, "") : line);
    } catch {
      throw new UsageError(`${name}:${index + 1}: "${line.trim()}" is not a valid pattern`, {
        remedy: "Separate folders with /, close each [, and write \\ before a [ or * that is part of a name.",
      });
    }
  });
  const verdicts = new Map([[".", { ignored: false, matched: new Set<Rule>() }]]);
  // A folder hands down only the rules that were tried on it, and Docker tries none that could not change the verdict.
  const judge = (path: string): { ignored: boolean; matched: Set<Rule> } => {
    const known = verdicts.get(path);
    if (known) return known;
    const verdict = { ignored: false, matched: new Set(judge(posix.dirname(path)).matched) };
    for (const rule of rules) {
      if (rule.keeps === verdict.ignored && rule.matches(path)) verdict.matched.add(rule);
      if (verdict.matched.has(rule)) verdict.ignored = !rule.keeps;
    }
    verdicts.set(path, verdict);
    return verdict;
  };
  const kept = new Set(paths.filter((path) => !judge(path).ignored));
  for (const path of kept) kept.add(posix.dirname(path));
  return paths.filter((path) => kept.has(path));
}

function ruleOf(line: string): Rule[] {
  if (line.startsWith("#") || !line.trim()) return [];
  const keeps = line.trim().startsWith("!");
  const written = line.trim().replace(/^!\s*/, "");
  if (!written) throw new SyntaxError();
  return [{ keeps, matches: matcherOf(posix.normalize(written).replace(/^\/(?=.)|(?<=.)\/$/g, "")) }];
}

/** Beside plain text, a `**` at either end stands for any characters. Elsewhere it stands for whole folders. */
function matcherOf(pattern: string): Rule["matches"] {
  const isPlain = (text: string): boolean => !/[*?[\]\\]/.test(text);
  const [head, tail] = [pattern.slice(0, -2), pattern.slice(2)];
  if (isPlain(pattern)) return (path) => path === pattern;
  if (pattern.startsWith("**") && isPlain(tail)) return (path) => `/${path}`.endsWith(tail);
  if (pattern.endsWith("**") && isPlain(head)) return (path) => path.startsWith(head);
  const source = pattern.replace(/\*\*\/?|\[(?:\\.|[^\]\\*?])+\]|\\.|[*?.+()|{}$\]]/gu, (part, at: number) => {
    if (part.startsWith("**")) return at + part.length === pattern.length ? ".*" : "(?:.*/)?";
    if (part === "*" || part === "?") return part === "*" ? "[^/]*" : "[^/]";
    if (part.length === 1) return `\\${part}`;
    return part.replace(/\\([^a-z\d])/giu, (_, sign: string) => `\\u{${sign.codePointAt(0)?.toString(16)}}`);
  });
  if (/\[\^?\]|(?<!\\)\\$/.test(source)) throw new SyntaxError();
  const expression = new RegExp(`^${source}$`, "u");
  return (path) => expression.test(path);
}
