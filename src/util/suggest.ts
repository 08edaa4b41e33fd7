/** The known word that `typed` most likely meant, if one is close enough. */
export function suggest(typed: string, known: Iterable<string>): string | undefined {
  const word = fold(typed);
  const limit = Math.min(3, Math.max(1, Math.floor(word.length / 3)));
  const ranked = [...known].map((name) => ({ name, cost: distance(word, fold(name)) })).sort((a, b) => a.cost - b.cost);
  const close = ranked.find(({ cost }) => cost <= limit);
  return (close ?? ranked.find(({ name }) => word.length >= 3 && fold(name).startsWith(word)))?.name;
}

/** "Did you mean …?", or nothing. */
export function didYouMean(typed: string, known: Iterable<string>): string | undefined {
  const name = suggest(typed, known);
  return name === undefined ? undefined : `Did you mean ${name}?`;
}

function fold(word: string): string {
  return word.slice(0, 100).toLowerCase().replaceAll("_", "-");
}

/** Edit distance, in which two swapped neighbours count as one edit. */
function distance(a: string, b: string): number {
  const width = b.length + 1;
  const cells: number[] = [];
  const at = (i: number, j: number): number => cells[i * width + j] ?? 0;
  for (let i = 0; i <= a.length; i++) {
    for (let j = 0; j <= b.length; j++) {
      if (i === 0 || j === 0) {
        cells.push(i + j);
        continue;
      }
      const edited = Math.min(at(i - 1, j) + 1, at(i, j - 1) + 1, at(i - 1, j - 1) + Number(a[i - 1] !== b[j - 1]));
      const swapped = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      cells.push(swapped ? Math.min(edited, at(i - 2, j - 2) + 1) : edited);
    }
  }
  return at(a.length, b.length);
}
