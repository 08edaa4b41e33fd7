/** What `isIP` of node:net gives, without zones. Its IPv6 pattern takes 8 ms to compile, which every command would pay. */
export function ipVersion(text: string): 0 | 4 | 6 {
  if (text.includes(":")) return /^[\da-f:.]+$/i.test(text) && URL.canParse(`http://[${text}]`) ? 6 : 0;
  const parts = text.split(".");
  return parts.length === 4 && parts.every((part) => /^(0|[1-9]\d?\d?)$/.test(part) && Number(part) < 256) ? 4 : 0;
}
