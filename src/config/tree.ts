import { type KeyPath, keyName } from "./problems.ts";
import type { SecretRef } from "./types.ts";

/** YAML with the line of every part, and with every scalar still the text that was typed. */
export type Yaml = Leaf | List | Mapping;

export interface Leaf {
  kind: "leaf";
  line: number;
  text: string;
  /** Written without quotes, so it may mean null, a number or a boolean. */
  bare: boolean;
  tag?: SecretRef["tag"] | undefined;
}

export interface List {
  kind: "list";
  line: number;
  items: Yaml[];
}

export interface Mapping {
  kind: "map";
  line: number;
  entries: Map<string, Yaml>;
}

export function isNull(tree: Yaml): boolean {
  return tree.kind === "leaf" && tree.bare && /^(|~|null|Null|NULL)$/.test(tree.text);
}

export function child(tree: Yaml | undefined, key: PropertyKey): Yaml | undefined {
  if (tree?.kind === "map") return tree.entries.get(String(key));
  return tree?.kind === "list" ? tree.items[Number(key)] : undefined;
}

/** The entries of a map; none for anything else. */
export function entriesOf(tree: Yaml | undefined): [string, Yaml][] {
  return tree?.kind === "map" ? [...tree.entries] : [];
}

/** The deepest part that exists on the way to `path`, and its own path. */
export function nearest(root: Yaml, path: KeyPath): { tree: Yaml; path: KeyPath } {
  let tree = root;
  for (const [depth, key] of path.entries()) {
    const next = child(tree, key);
    if (!next) return { tree, path: path.slice(0, depth) };
    tree = next;
  }
  return { tree, path };
}

/** Maps merge by key, lists and values replace, null deletes. */
export function merge(base: Yaml | undefined, over: Mapping): Mapping {
  const entries = new Map(entriesOf(base));
  for (const [key, value] of over.entries) {
    if (isNull(value)) entries.delete(key);
    else entries.set(key, value.kind === "map" ? merge(entries.get(key), value) : value);
  }
  return { kind: "map", line: over.line, entries };
}

/** What the schema reads. Scalars stay text, because only the schema knows whether `007` is a number. */
export function toData(tree: Yaml, path: KeyPath, file: string): unknown {
  if (tree.kind === "list") return tree.items.map((item, index) => toData(item, [...path, index], file));
  if (tree.kind === "map") {
    const entries = entriesOf(tree).map(([key, value]) => [key, toData(value, [...path, key], file)]);
    return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
  }
  if (tree.tag) return { tag: tree.tag, text: tree.text, where: `${file}:${tree.line}: ${keyName(path)}` };
  if (path[0] === "vars" && path.length > 1) return typed(tree);
  const isEnvValue = path.length === 3 && path[0] === "app" && path[1] === "env";
  return isNull(tree) && !isEnvValue ? undefined : tree.text;
}

export function booleanOf(text: string): boolean | undefined {
  if (/^(true|yes|on)$/i.test(text)) return true;
  return /^(false|no|off)$/i.test(text) ? false : undefined;
}

/** A number only where it prints back as it was typed, so that `1.10` and `0640` reach a template unchanged. */
function typed(leaf: Leaf): string | number | boolean | null {
  if (!leaf.bare) return leaf.text;
  if (isNull(leaf)) return null;
  const number = Number(leaf.text);
  return booleanOf(leaf.text) ?? (Number.isFinite(number) && String(number) === leaf.text ? number : leaf.text);
}

export function isSecretRef(value: unknown): value is SecretRef {
  const { tag, text, where } = (value ?? {}) as Partial<SecretRef>;
  return (tag === "env" || tag === "decrypt" || tag === "command") && text !== undefined && where !== undefined;
}
