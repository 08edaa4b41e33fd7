/** "a, b and 3 more". A file's name may come from anyone, so it is kept from steering the terminal. */
export function some(names: string[], total: number = names.length, most: number = 5): string {
  const first = names.slice(0, most);
  return first.join(", ").replace(/\p{Cc}/gu, "?") + (total > first.length ? ` and ${total - first.length} more` : "");
}

/** A message, which begins in lower case and has no full stop, as a sentence. */
export function sentence(message: string): string {
  return `${message.charAt(0).toUpperCase()}${message.slice(1)}.`;
}
