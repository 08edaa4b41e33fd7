import { readFileSync } from "node:fs";
import { homedir, userInfo } from "node:os";
import { UsageError } from "../../util/errors.ts";

/** ssh_config's values, by keyword in lower case. */
export type Options = Map<string, string[]>;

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

/** For a machine where `ssh` cannot answer: plain Host blocks. Anything more is refused. */
export function readSshConfig(alias: string, file: string = expandHome("~/.ssh/config")): Options {
  const options: Options = new Map();
  let active = true;
  for (const [index, line] of readIfThere(file).split("\n").entries()) {
    const [, keyword = "", rest = ""] = /^\s*(\w+)[\s=]+(.*?)\s*$/.exec(line) ?? [];
    const words = rest.replace(/(^|\s)#.*/, "").match(/"[^"]*"|\S+/g) ?? [];
    const values = /^proxycommand$/i.test(keyword) ? [rest] : words.map((word) => word.replaceAll('"', ""));
    if (/^host$/i.test(keyword)) active = matches(alias, values);
    else if (/^match$/i.test(keyword) || (active && /^(include|canonicalizehostname|refuseconnection)$/i.test(keyword)))
      throw new UsageError(`${file}:${index + 1}: ${keyword} needs ssh`, { remedy: "Install the OpenSSH client." });
    else if (active) set(options, keyword.toLowerCase(), values);
  }
  return options;
}

/** Reads what `ssh -G` prints. It does not quote paths, so a space divides two only before a slash or a tilde. */
export function parseResolved(output: string): Options {
  const options: Options = new Map();
  for (const [, keyword = "", value = ""] of output.matchAll(/^(\w+) (.*)$/gm)) {
    set(options, keyword, keyword.endsWith("knownhostsfile") ? value.split(/ (?=[/~])/) : [value]);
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
  if (keyword === "identityfile") options.set(keyword, [...(options.get(keyword) ?? []), ...values]);
  else if (!rivals.some((rival) => options.has(rival))) options.set(keyword, values);
}
