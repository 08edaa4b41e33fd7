import {
  Composer,
  type CST,
  isAlias,
  isMap,
  isScalar,
  isSeq,
  Lexer,
  LineCounter,
  type Node,
  Parser,
  type Scalar,
  type YAMLError,
  type YAMLMap,
} from "yaml";
import { didYouMean } from "../util/suggest.ts";
import { type ConfigProblem, type KeyPath, keyName, problemsError } from "./problems.ts";
import { isNull, type Leaf, type Mapping, type Yaml } from "./tree.ts";

const LIMITS = { depth: 32, tokens: 200_000, values: 100_000, characters: 8_000_000 } as const;

const SECRET_TAGS = ["!env", "!decrypt", "!command"];
const TOO_DEEP = `values are nested deeper than the limit of ${LIMITS.depth} levels`;

export interface ParsedYaml {
  tree: Yaml;
  /** Mistakes that leave the rest of the file readable. Any other is thrown. */
  problems: ConfigProblem[];
}

/** For files that belong to another tool. */
export interface Leniency {
  anyTag?: boolean;
  lastKeyWins?: boolean;
}

export function parseYaml(text: string, file: string, leniency: Leniency = {}): ParsedYaml {
  const lines = new LineCounter();
  const composer = new Composer({ schema: "failsafe", uniqueKeys: false, resolveKnownTags: false });
  const [document, ...others] = composer.compose(tokens(text, file, lines), true, text.length);
  const second = others.find(({ contents }) => !isScalar(contents) || contents.value);
  const problems = (document?.errors ?? []).map((error) => syntaxProblem(error, text, lines));
  if (second) problems.push({ line: lines.linePos(second.range[0]).line, message: "a second YAML document begins" });
  // What follows the first error on a line is only its echo.
  if (problems.length > 0) throw problemsError(file, [...new Map(problems.reverse().map((p) => [p.line, p])).values()]);
  const reader = new TreeReader(file, lines, leniency);
  return { tree: reader.read(document?.contents, [], 1), problems: reader.problems };
}

/** Applies the limits while it parses, so that a hostile file is never held in memory whole. */
function* tokens(text: string, file: string, lines: LineCounter): Generator<CST.Token> {
  const parser = new Parser(lines.addNewLine);
  lines.addNewLine(0);
  let count = 0;
  for (const lexeme of new Lexer().lex(text)) {
    yield* parser.next(lexeme);
    const line = lines.lineStarts.length;
    if (parser.stack.length > LIMITS.depth + 2) throw problemsError(file, [{ line, message: TOO_DEEP }]);
    if (++count > LIMITS.tokens) {
      throw problemsError(file, [{ line, message: `the file passes the limit of ${LIMITS.tokens} YAML tokens` }]);
    }
  }
  yield* parser.end();
}

function syntaxProblem(error: YAMLError, text: string, lines: LineCounter): ConfigProblem {
  const { line } = lines.linePos(error.pos[0]);
  const source = text.slice(lines.lineStarts[line - 1], lines.lineStarts[line]);
  if (error.code === "TAB_AS_INDENT" || /^ *\t/.test(source)) {
    return { line, message: "this line is indented with a tab; YAML takes only spaces" };
  }
  if (/^(<{7}|={7}|>{7})/.test(source)) return { line, message: "a merge conflict is not resolved" };
  if (source.includes("\u00a0")) return { line, message: "this line has no-break spaces; use plain ones" };
  if (source.startsWith("```")) return { line, message: "this line is a Markdown fence; remove it" };
  // The library quotes the offending text after a colon, and that text may be a secret.
  const cause = error.message.replace(/: .*/s, "").slice(0, 120);
  const hints: Partial<Record<YAMLError["code"], string>> = {
    BLOCK_AS_IMPLICIT_KEY: 'Check the indentation, and quote a value that holds ": ".',
    BAD_DQ_ESCAPE: "Use single quotes around a value with backslashes.",
    BAD_SCALAR_START: "Put the value in quotes.",
    UNEXPECTED_TOKEN: "If this is one value, put all of it in quotes.",
  };
  return { line, message: `not valid YAML: ${cause}. ${hints[error.code] ?? ""}`.trim() };
}

/** Expands aliases and `<<` merges, within the limits. */
class TreeReader {
  readonly problems: ConfigProblem[] = [];
  readonly #anchors = new Map<string, Yaml>();
  readonly #file: string;
  readonly #lines: LineCounter;
  readonly #leniency: Leniency;
  #values = 0;
  #characters = 0;

  constructor(file: string, lines: LineCounter, leniency: Leniency) {
    this.#file = file;
    this.#lines = lines;
    this.#leniency = leniency;
  }

  /** `line` is that of the value's key, which is where a reader looks for it. */
  read(source: unknown, path: KeyPath, line: number): Yaml {
    if (isAlias(source)) return this.#alias(source.source, path, line);
    if (!isMap(source) && !isSeq(source) && !isScalar(source)) return { kind: "leaf", line, text: "", bare: true };
    this.#checkTag(source, path, line);
    let tree: Yaml;
    if (isScalar(source)) tree = leafOf(source, line);
    else if (isMap(source)) tree = this.#map(source, path, line);
    else {
      const items = source.items.map((item, index) => this.read(item, [...path, index], this.#lineOf(item, line)));
      tree = { kind: "list", line, items };
    }
    if (source.anchor) this.#anchors.set(source.anchor, tree);
    return tree;
  }

  #map(source: YAMLMap, path: KeyPath, line: number): Mapping {
    const entries = new Map<string, Yaml>();
    const inherited: Yaml[] = [];
    for (const pair of source.items) {
      const at = this.#lineOf(pair.key, line);
      const key = this.read(pair.key, path, at);
      if (key.kind !== "leaf" || key.text === "__proto__") {
        this.#note(at, path, "this cannot be a key. Put a value that begins with { in quotes.");
        continue;
      }
      const value = this.read(pair.value, [...path, key.text], at);
      const first = this.#leniency.lastKeyWins ? undefined : entries.get(key.text);
      if (key.bare && key.text === "<<") inherited.push(...(value.kind === "list" ? value.items : [value]));
      else if (first) this.#note(at, [...path, key.text], `duplicate key; it is first set on line ${first.line}`);
      else entries.set(key.text, value);
    }
    for (const parent of inherited) {
      if (parent.kind === "map") {
        for (const [key, value] of parent.entries) if (!entries.has(key)) entries.set(key, value);
      } else if (!isNull(parent)) this.#note(parent.line, [...path, "<<"], "only maps can be merged");
    }
    return { kind: "map", line, entries };
  }

  #alias(name: string, path: KeyPath, line: number): Yaml {
    const tree = this.#anchors.get(name);
    if (!tree) {
      const message = "this alias has no anchor above it. Put a value that begins with * in quotes.";
      throw problemsError(this.#file, [...this.problems, { line, key: keyName(path), message }]);
    }
    this.#weigh(tree, path.length, line);
    return { ...tree, line };
  }

  #weigh(tree: Yaml, depth: number, line: number): void {
    if (depth > LIMITS.depth) throw problemsError(this.#file, [{ line, message: TOO_DEEP }]);
    this.#characters += tree.kind === "leaf" ? tree.text.length : 0;
    if (++this.#values > LIMITS.values || this.#characters > LIMITS.characters) {
      const message = `aliases expand past the limit of ${LIMITS.values} values or ${LIMITS.characters} characters`;
      throw problemsError(this.#file, [{ line, message }]);
    }
    if (tree.kind === "leaf") return;
    for (const part of tree.kind === "list" ? tree.items : tree.entries.values()) this.#weigh(part, depth + 1, line);
  }

  #checkTag(source: Node, path: KeyPath, line: number): void {
    const { tag } = source;
    if (!tag || this.#leniency.anyTag || /^tag:yaml\.org,2002:(str|int|float|bool|map|seq)$/.test(tag)) return;
    if (!SECRET_TAGS.includes(tag)) {
      const hint = didYouMean(tag, SECRET_TAGS) ?? "Put a value that begins with ! in quotes.";
      this.#note(line, path, `unknown tag; the tags are ${SECRET_TAGS.join(", ")}. ${hint}`);
    } else if (!isScalar(source) || String(source.value ?? "").trim() === "") {
      this.#note(line, path, `${tag} must be followed by text`);
    }
  }

  #lineOf(source: unknown, otherwise: number): number {
    const start = (source as Node | null)?.range?.[0];
    return start === undefined ? otherwise : this.#lines.linePos(start).line;
  }

  #note(line: number, path: KeyPath, message: string): void {
    this.problems.push({ line, key: keyName(path), message });
  }
}

function leafOf(source: Scalar, line: number): Leaf {
  const tag = SECRET_TAGS.includes(source.tag ?? "") ? (source.tag?.slice(1) as Leaf["tag"]) : undefined;
  return { kind: "leaf", line, text: String(source.value ?? ""), bare: source.type === "PLAIN" && !source.tag, tag };
}
