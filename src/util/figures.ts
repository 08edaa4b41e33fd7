/** The value that a fraction `q` of the samples do not exceed; 0 without samples. */
export function percentile(samples: readonly number[], q: number): number {
  const sorted = Float64Array.from(samples).sort();
  return sorted[Math.max(0, Math.ceil(q * sorted.length) - 1)] ?? 0;
}

export function duration(ms: number): string {
  if (ms < 10) return `${Number(ms.toFixed(1))}ms`;
  if (ms < 1000) return `${Math.round(ms)}ms`;
  if (ms < 120_000) return `${Number((ms / 1000).toFixed(1))}s`;
  if (ms < 7_200_000) return `${Math.round(ms / 60_000)}m`;
  return ms < 172_800_000 ? `${Math.round(ms / 3_600_000)}h` : `${Math.round(ms / 86_400_000)}d`;
}

export function count(amount: number, noun: string): string {
  return `${amount} ${noun}${amount === 1 ? "" : "s"}`;
}

export function percent(fraction: number): string {
  return `${Number((fraction * 100).toFixed(1))}%`;
}

/** How long ago, in one unit. */
export function since(time: string, now: number = Date.now()): string {
  const ms = Math.max(0, now - Date.parse(time));
  return ms < 120_000 ? `${Math.floor(ms / 1000)}s` : duration(ms);
}

export function bytes(amount: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(1, amount) / 0.9995) / 3));
  const scaled = amount / 1000 ** power;
  return `${scaled.toFixed(power > 0 && scaled < 9.95 ? 1 : 0)}${["B", "kB", "MB", "GB", "TB"][power]}`;
}
