const CODES = { bold: [1, 22], dim: [2, 22], red: [31, 39], green: [32, 39], yellow: [33, 39], cyan: [36, 39] };

export type Tone = keyof typeof CODES;

/** How text may look on one stream. */
export interface Style {
  /** The cursor can be moved. */
  interactive: boolean;
  /** Infinite without a terminal, where nothing is cut. */
  columns: number;
  rows: number;
  paint(tone: Tone | undefined, text: string): string;
}

export interface Screen {
  isTTY?: boolean | undefined;
  columns?: number | undefined;
  rows?: number | undefined;
}

export function styleOf({ isTTY = false, columns, rows }: Screen, env: NodeJS.ProcessEnv = process.env): Style {
  const interactive = isTTY && env.TERM !== "dumb";
  const coloured = interactive && !env.NO_COLOR;
  return {
    interactive,
    // A terminal that nobody has given a size reports 0.
    columns: isTTY ? columns || 80 : Number.POSITIVE_INFINITY,
    rows: isTTY ? rows || 24 : Number.POSITIVE_INFINITY,
    paint: (tone, text) => (coloured && tone && text ? `\x1b[${CODES[tone][0]}m${text}\x1b[${CODES[tone][1]}m` : text),
  };
}
