import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { REPO } from "./project.ts";

export function page(name) {
  return readFileSync(join(REPO, "docs", name), "utf8");
}

/** The text of a page's code blocks in these languages. */
export function blocksIn(name, ...languages) {
  const blocks = [...page(name).matchAll(/^```(\w*)\n(.*?)^```/gms)];
  return blocks
    .filter(([, language]) => languages.length === 0 || languages.includes(language))
    .map((block) => block[2]);
}

/** The code blocks of a page whose first line is a comment with a file's name, by that name. */
export function examplesIn(name) {
  const named = blocksIn(name).map((text) => [/^(?:\/\/|#) (\S+\.\w+)\n/.exec(text)?.[1], text]);
  return Object.fromEntries(named.filter(([file]) => file));
}

/** The repository's files below a folder that end so. */
export function filesIn(folder, ending) {
  return readdirSync(join(REPO, folder), { recursive: true })
    .filter((name) => name.endsWith(ending))
    .map((name) => join(folder, name));
}
