import { SlotsError } from "../util/errors.ts";

/**
 * Runs `work` for each item, at most `limit` at once. After a failure it starts no more, but it returns only when
 * all that it started have ended, so that the caller can clean up in peace. The first failure is thrown.
 */
export async function inPool<Item extends { name: string }, T>(
  items: readonly Item[],
  limit: number,
  work: (item: Item) => Promise<T>,
): Promise<T[]> {
  const results: T[] = [];
  const failures: unknown[] = [];
  const queue = items.entries();
  const worker = async (): Promise<void> => {
    for (const [index, item] of queue) {
      if (failures.length > 0) return;
      try {
        results[index] = await work(item);
      } catch (error) {
        if (error instanceof SlotsError) error.host ??= item.name;
        failures.push(error);
      }
    }
  };
  await Promise.all(Array.from({ length: Math.min(limit, items.length) }, worker));
  if (failures.length === 0) return results;
  const [first, ...others] = failures;
  if (first instanceof SlotsError && others.length > 0) {
    const hosts = others.map((error) => (error instanceof SlotsError ? error.host : undefined)).filter(Boolean);
    if (hosts.length > 0) first.message += ` (also failed: ${hosts.join(", ")})`;
  }
  throw first;
}
