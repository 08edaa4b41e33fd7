import { UsageError } from "../../util/errors.ts";

export interface Token {
  kind: "data" | "name" | "text" | "number" | "sign" | "end";
  value: string;
  /** File and line. */
  place: string;
}

const PARTS = new RegExp(
  [
    /(?<name>[\p{ID_Start}_]\p{ID_Continue}*)/u,
    /(?<text>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')/,
    /(?<number>0[xob][\da-f_]+|(?<=\.)\d+|\d[\d_]*(?:\.\d[\d_]*)?(?:e[+-]?\d+)?)/,
    /(?<sign>\/\/|\*\*|[=!]==?|[<>]=|[-+*/%~|.,:=<>()[\]{}])/,
  ]
    .map(({ source }) => source)
    .join("|"),
  "yius",
);

/** A template's tokens, read one after another. */
export class Tokens {
  readonly #all: Token[] = [];
  #at: number = 0;

  constructor(file: string, source: string) {
    let [at, line] = [0, 1];
    const add = (kind: Token["kind"], value: string): unknown =>
      this.#all.push({ kind, value, place: `${file}:${line}` });
    const refuse = (message: string): never => {
      throw new UsageError(`${file}:${line}: ${message}`);
    };
    const read = (pattern: RegExp): RegExpExecArray | null => {
      pattern.lastIndex = at;
      const found = pattern.exec(source);
      at += found?.[0].length ?? 0;
      line += (found?.[0].split("\n").length ?? 1) - 1;
      return found;
    };
    while (at < source.length) {
      const [, data = "", opening, trims] = read(/(.*?)(?:(\{[{%#])([-+]?)|$)/sy) ?? [];
      add("data", trims === "-" ? data.trimEnd() : data);
      if (opening === "{#") read(/.*?(?:-#\}\s*|#\})/sy) ?? refuse("expected end of comment, got end of file");
      else if (opening === "{%" && read(/\s*(?:raw|verbatim)\s*(?:-%\}\s*|%\})/y)) {
        const [, raw = "", dash] =
          read(/(.*?)\{%([-+]?)\s*end(?:raw|verbatim)\s*(?:-%\}\s*|\+?%\})/sy) ??
          refuse("expected endraw, got end of file");
        add("data", dash === "-" ? raw.trimEnd() : raw);
      } else if (opening) {
        add("sign", opening);
        const closing = opening === "{{" ? /-\}\}\s*|\}\}/y : /-%\}\s*|\+?%\}/y;
        for (let depth = 0; read(/\s*/y) && !(depth === 0 && read(closing)); ) {
          const found = read(PARTS) ?? refuse(`expected ${opening === "{{" ? "variable" : "block"} end`);
          const [kind, value] = Object.entries(found.groups ?? {}).find(([, part]) => part) ?? [];
          add(kind as Token["kind"], value ?? "");
          depth = Math.max(0, depth + Number(value === "{") - Number(value === "}"));
        }
        add("sign", opening === "{{" ? "}}" : "%}");
      }
    }
    add("end", "end of file");
  }

  peek(ahead: number = 0): Token {
    return this.#all[Math.min(this.#at + ahead, this.#all.length - 1)] as Token;
  }

  next(): Token {
    this.#at++;
    return this.peek(-1);
  }

  /** Whether these words or signs come next. */
  sees(...values: string[]): boolean {
    return values.every((value, ahead) => this.peek(ahead).kind !== "data" && this.peek(ahead).value === value);
  }

  skip(...values: string[]): boolean {
    const seen = this.sees(...values);
    if (seen) this.#at += values.length;
    return seen;
  }

  expect(value: string): void {
    if (!this.skip(value)) this.expected(value);
  }

  name(): string {
    return this.peek().kind === "name" ? this.next().value : this.expected("a name");
  }

  /** Items with commas between them, up to and including `closing`. */
  list<T>(closing: string, item: () => T): T[] {
    const found: T[] = [];
    while (!this.skip(closing)) {
      found.push(item());
      if (!this.sees(closing)) this.expect(",");
    }
    return found;
  }

  /** What `read` gives, and the tokens that it took. */
  noting<T>(read: () => T): [T, string[]] {
    const start = this.#at;
    return [read(), this.#all.slice(start, this.#at).map(({ value }) => value)];
  }

  expected(what: string): never {
    return this.refuse(`expected ${what}, got ${this.peek().value}`);
  }

  refuse(message: string): never {
    throw new UsageError(`${this.peek().place}: ${message}`);
  }
}
