import type * as z from "zod/mini";
import { didYouMean, suggest } from "../util/suggest.ts";
import type { KeyPath, Report } from "./problems.ts";
import { fields, type Settings } from "./schema/index.ts";
import { shownPath } from "./text.ts";
import { type Mapping, nearest, toData, type Yaml } from "./tree.ts";

type Issue = z.core.$ZodIssue;

const TOP_KEYS: string[] = [...Object.keys(fields), "targets"];
const SHAPES: Record<string, string> = { string: "one value", array: "a list", object: "a map", record: "a map" };
const FOUND: Record<Yaml["kind"], string> = { leaf: "one value", list: "a list", map: "a map" };

/** Keys that people bring from other tools, or put at the wrong level. */
const ELSEWHERE: Record<string, string> = {
  ...Object.fromEntries(
    ["wsgi", "command", "dockerfile", "workers", "env", "env_file", "requirements", "background", "uwsgi"].map(
      (key) => [key, `app.${key}`],
    ),
  ),
  environment: "app.env",
  listen: "proxy.listen",
  tls: "proxy.tls",
  migrate: "hooks.migrate",
  servers: "hosts",
  stages: "targets",
  environments: "targets",
};

export interface Reports {
  wrong: Report;
  /** For a key that is absent, which a target may yet supply. */
  missing: Report;
}

/** The top-level keys that are valid. Each is checked apart, so that one mistake does not hide the rules of the rest. */
export function validate(tree: Mapping, keys: Iterable<string>, file: string, reports: Reports): Partial<Settings> {
  const settings: Record<string, unknown> = {};
  const name = shownPath(file);
  for (const key of keys) {
    if (!Object.hasOwn(fields, key)) {
      // An x- key holds anchors, as in Compose files.
      if (!key.startsWith("x-")) reports.wrong([key], unknownKey(key, TOP_KEYS));
      continue;
    }
    const value = tree.entries.get(key);
    const result = fields[key as keyof Settings].safeParse(value && toData(value, [key], name), { reportInput: true });
    if (result.success) settings[key] = result.data;
    else for (const issue of result.error.issues) explain(issue, [key], tree, reports);
  }
  return settings;
}

function explain(issue: Issue, parent: KeyPath, root: Yaml, reports: Reports): void {
  const path = [...parent, ...issue.path];
  const near = nearest(root, path);
  if (near.tree.kind === "leaf" && near.tree.tag && issue.code !== "invalid_key") {
    reports.wrong(near.path, `!${near.tree.tag} works only in app.env and vars`);
  } else if (issue.code === "unrecognized_keys") {
    for (const key of issue.keys) reports.wrong([...path, key], unknownKey(key, issue.message.split(", ")));
  } else if (issue.code === "invalid_key") {
    for (const inner of issue.issues) reports.wrong(path, inner.message);
  } else if (issue.code === "invalid_union" || issue.code === "invalid_type") {
    const meant = issue.code === "invalid_union" ? issue.errors.find((all) => !all.some(isWrongShape)) : undefined;
    if (meant) for (const inner of meant) explain(inner, path, root, reports);
    else if (issue.input !== undefined) reports.wrong(path, wrongShape(issue, near.tree));
    else if (typeof path.at(-1) === "number") reports.wrong(path, "this item is empty");
    else reports.missing(path, "is required");
  } else reports.wrong(path, issue.message);
}

/** The value is a list, a map or a scalar where this alternative wants another of the three. */
function isWrongShape(issue: Issue): boolean {
  if (issue.path.length > 0) return false;
  if (issue.code === "invalid_union") return issue.errors.every((issues) => issues.some(isWrongShape));
  return issue.code === "invalid_type";
}

function shapesWanted(issue: Issue): string[] {
  if (issue.code === "invalid_union") return issue.errors.flat().flatMap(shapesWanted);
  return issue.code === "invalid_type" ? [SHAPES[issue.expected] ?? issue.expected] : [];
}

function wrongShape(issue: Issue, found: Yaml): string {
  const wanted = [...new Set(shapesWanted(issue))].join(" or ");
  const text = `must be ${wanted}, but is ${FOUND[found.kind]}`;
  if (found.kind === "map") return `${text}. Put text that holds ": " in quotes.`;
  return wanted === "a map" ? `${text}. Write "key: value" lines below it, with a space after the colon.` : text;
}

function unknownKey(key: string, known: string[]): string {
  if (key.includes("\u00a0")) return "this line has no-break spaces; use plain ones";
  if (known.includes(key.toLowerCase())) return `keys are in lower case. Did you mean ${key.toLowerCase()}?`;
  if (/^\w+[:=]/.test(key)) return 'unknown key. Write "key: value", with a space after the colon.';
  if (key === "targets") return "targets belong at the top level only";
  const home = Object.hasOwn(ELSEWHERE, key) ? ELSEWHERE[key] : TOP_KEYS.includes(key) && `${key} at the top level`;
  const moved = home && !suggest(key, known) ? `Did you mean ${home}?` : undefined;
  return `unknown key. ${moved ?? didYouMean(key, known) ?? `The keys here are ${known.join(", ")}.`}`;
}
