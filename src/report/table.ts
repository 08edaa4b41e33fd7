import { type Style, styleOf, type Tone } from "./style.ts";
import { clip, oneLine, width } from "./text.ts";

export interface Column<Row> {
  title: string;
  text(row: Row): string;
  tone?(row: Row): Tone | undefined;
  right?: boolean;
  /** In a narrow window, the column with the highest number goes first. One without a number stays. */
  spare?: number;
}

const GAP = "  ";
/** The last column is cut down to this before it is left out. */
const LEAST = 12;

/** A table that fits the window. A column that is empty in every row is left out. */
export function tableOf<Row>(columns: Column<Row>[], rows: Row[], { columns: room, paint }: Style): string[] {
  const all = columns.map((column) => {
    const cells = rows.map((row) => oneLine(column.text(row)));
    return { ...column, cells, size: cells.reduce((most, cell) => Math.max(most, width(cell)), column.title.length) };
  });
  let kept = all.filter(({ cells, spare }) => spare === undefined || cells.some(Boolean));
  const need = (): number =>
    kept.reduce(
      (sum, one) => sum + GAP.length + (one === all.at(-1) ? Math.min(one.size, LEAST) : one.size),
      -GAP.length,
    );
  for (const column of kept.filter(({ spare }) => spare).sort((a, b) => (b.spare ?? 0) - (a.spare ?? 0))) {
    if (need() > room) kept = kept.filter((other) => other !== column);
  }
  const line = (cell: (column: (typeof all)[number]) => [string, Tone | undefined]): string => {
    const cells = kept.map((column) => {
      const [text, tone] = cell(column);
      const padding = " ".repeat(column.size - width(text));
      return column.right ? padding + paint(tone, text) : paint(tone, text) + padding;
    });
    return clip(cells.join(GAP).trimEnd(), room);
  };
  return [
    line(({ title }) => [title, "dim"]),
    ...rows.map((row, index) => line(({ cells, tone }) => [cells[index] ?? "", tone?.(row)])),
  ];
}

/** Rows of text, the first of them the titles. Nothing is cut or coloured. */
export function table([titles = [], ...rows]: string[][]): string {
  const columns = titles.map((title, index): Column<string[]> => ({ title, text: (row) => row[index] ?? "" }));
  return tableOf(columns, rows, styleOf({})).join("\n");
}
