import { existsSync, readdirSync, readFileSync } from "node:fs";
import { homedir, userInfo } from "node:os";
import { isAbsolute, join } from "node:path";

/** ssh_config's values, by keyword in lower case. */
export type Options = Map<string, string[]>;

const ACCUMULATED = new Set(["identityfile", "certificatefile"]);
const DEEPEST_INCLUDE = 16;

/** The account as ssh sees it, which goes by the user database and not by $HOME. */
export function account(): { username: string; homedir: string; uid: number } {
  try {
    return userInfo();
  } catch {
    return { username: process.env.USER ?? "root", homedir: homedir(), uid: process.getuid?.() ?? 0 };
  }
}

export function expandHome(path: string): string {
  return path.replace(/^~(?=\/|$)/, () => account().homedir);
}

/** Whether one of ssh's patterns (`*`, `?`) matches, and no negated one (`!`) does. */
export function matches(name: string, patterns: string[]): boolean {
  const test = (pattern: string): boolean => {
    const source = pattern.replace(/[^\w*?]/g, "\\$&").replace(/\*+/g, ".*");
    return new RegExp(`^${source.replaceAll("?", ".")}$`).test(name);
  };
  return !patterns.some((pattern) => pattern.startsWith("!") && test(pattern.slice(1))) && patterns.some(test);
}

/**
 * What the files say about a host, read without a process. `exact` is false when they use something that only
 * `ssh -G` can work out, such as Match.
 */
export function readConfigFiles(alias: string, file: string | undefined): { options: Options; exact: boolean } {
  const options: Options = new Map();
  let exact = true;
  const read = (path: string, base: string, depth: number): void => {
    let active = true;
    for (const line of readIfThere(path).split("\n")) {
      const [, word, rest = ""] = /^\s*(\w+)[\s=]+(.*?)\s*$/.exec(line) ?? [];
      if (!word) continue;
      const keyword = word.toLowerCase();
      const values = keyword === "proxycommand" ? [rest] : wordsOf(rest);
      if (keyword === "host") active = matches(alias, values);
      else if (keyword === "match") active = exact = false;
      else if (!active) continue;
      else if (keyword !== "include") set(options, keyword, values);
      else if (depth >= DEEPEST_INCLUDE || /[[%$]/.test(rest)) exact = false;
      else for (const included of values.flatMap((pattern) => glob(pattern, base))) read(included, base, depth + 1);
      if (keyword === "canonicalizehostname" || (keyword !== "proxycommand" && rest.includes("\\"))) exact = false;
    }
  };
  const own = join(account().homedir, ".ssh");
  read(file ?? join(own, "config"), own, 0);
  if (!file) read("/etc/ssh/ssh_config", "/etc/ssh", 0);
  return { options, exact };
}

export function parseResolved(output: string): Options {
  const options: Options = new Map();
  for (const [, keyword = "", value = ""] of output.matchAll(/^(\w+) (.*)$/gm)) {
    set(options, keyword, keyword.endsWith("knownhostsfile") ? value.split(" ") : [value]);
  }
  return options;
}

export function readIfThere(path: string): string {
  try {
    return readFileSync(path, "utf8");
  } catch {
    return "";
  }
}

/** The first value wins, and ProxyJump and ProxyCommand count as one keyword. */
function set(options: Options, keyword: string, values: string[]): void {
  const rivals = /^proxy(jump|command)$/.test(keyword) ? ["proxyjump", "proxycommand"] : [keyword];
  if (ACCUMULATED.has(keyword)) options.set(keyword, [...(options.get(keyword) ?? []), ...values]);
  else if (!rivals.some((rival) => options.has(rival))) options.set(keyword, values);
}

function wordsOf(text: string): string[] {
  const words = text.match(/#.*|(?:"[^"]*"|'[^']*'|\S)+/g) ?? [];
  return words.filter((word) => !word.startsWith("#")).map((word) => word.replace(/"([^"]*)"|'([^']*)'/g, "$1$2"));
}

function glob(pattern: string, base: string): string[] {
  const path = expandHome(pattern);
  let found = [isAbsolute(path) ? "/" : base];
  for (const part of path.split("/")) {
    const names = (folder: string): string[] =>
      /[*?]/.test(part) ? listIfThere(folder).filter((name) => !name.startsWith(".") && matches(name, [part])) : [part];
    found = found.flatMap((folder) => names(folder).map((name) => join(folder, name)));
  }
  return found.filter((file) => existsSync(file));
}

function listIfThere(folder: string): string[] {
  try {
    return readdirSync(folder).sort();
  } catch {
    return [];
  }
}
