/** A short fingerprint that tells whether settings have changed. It guards against accident, not against forgery. */
export function digest(value: unknown): string {
  const text = JSON.stringify(value);
  // Two 32-bit multiplicative hashes: loading node:crypto would cost every command more than this does.
  let low = 0x811c9dc5;
  let high = 0x9e3779b9;
  for (let index = 0; index < text.length; index++) {
    const code = text.charCodeAt(index);
    low = Math.imul(low ^ code, 0x01000193);
    high = Math.imul(high ^ code, 0x85ebca6b);
    high ^= high >>> 15;
  }
  return [high, low].map((half) => (half >>> 0).toString(16).padStart(8, "0")).join("");
}
