export const MASK = "******";

/** A value that masks itself when it is printed, logged or turned into JSON. */
export class Secret {
  readonly #value: string;

  constructor(value: string) {
    this.#value = value;
  }

  reveal(): string {
    return this.#value;
  }

  toString(): string {
    return MASK;
  }

  toJSON(): string {
    return MASK;
  }

  [Symbol.for("nodejs.util.inspect.custom")](): string {
    return MASK;
  }
}

export function reveal(value: string | Secret): string {
  return typeof value === "string" ? value : value.reveal();
}

/** Hides known secrets in text that came from elsewhere: a step's output, a log, an error. */
export class Masker {
  #pieces: string[] = [];

  add(secret: Secret): void {
    const value = secret.reveal();
    // Output is handled line by line, so each line of a long secret is hidden on its own too.
    const lines = value.split(/\r?\n/).map((line) => line.trim());
    const json = JSON.stringify(value).slice(1, -1);
    // Python leaves double quotes as they are, and may escape single ones.
    const python = json.replace(/\\(.)/g, (pair, character) => (character === '"' ? character : pair));
    const inUrl = encodeURIComponent(Buffer.from(value).toString());
    const quoted = [json, python, python.replaceAll("'", "\\'"), value.replaceAll("'", "'\\''"), inUrl];
    const pieces = [value, ...quoted, ...lines.filter((line) => line.length >= 4)].filter((piece) => piece.trim());
    this.#pieces = [...new Set([...this.#pieces, ...pieces])].sort((a, b) => b.length - a.length);
  }

  /** What it hides, the longest first, for a host that has to hide the same. */
  get pieces(): readonly string[] {
    return this.#pieces;
  }

  mask(text: string): string {
    return this.#pieces.reduce((masked, piece) => masked.replaceAll(piece, MASK), text);
  }
}
