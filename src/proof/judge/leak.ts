import { bytes } from "../../util/figures.ts";

/** Bytes. Less than this is a cache that fills. */
const LEAST = 64_000_000;
/** Loading something large is one rise, or a few. */
const RISES = 8;

/**
 * `sizes` are the mean memory of the new build's workers, look after look, and `usual` is that of the old build's.
 * A leak rises again and again, and is still rising, far beyond what the old build needs after all its traffic.
 */
export function leakOf(sizes: readonly number[], usual: number): string | undefined {
  const [first = 0, last = 0] = [sizes[0], sizes.at(-1)];
  const rose = sizes.map((size, index) => size > (sizes[index - 1] ?? size) + 250_000);
  const keepsRising = rose.filter(Boolean).length >= RISES && rose.at(-1) === true;
  if (!keepsRising || usual === 0 || last - first < LEAST || last < 2 * usual) return undefined;
  return `its workers keep growing, from ${bytes(first)} to ${bytes(last)} each, and the old build's have ${bytes(usual)}`;
}
