export function pathOf(url: string): string {
  return url.split(/[?#;]/, 1)[0] ?? "";
}

/** Long runs with a digit or a capital inside, and UUIDs. The words of a slug are neither. */
const TOKEN =
  /[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}|(?=[\w-]*[a-z\d][A-Z])[\w-]{20,}|(?=[A-Za-z]*\d)[A-Za-z\d]{16,}/g;

/** A URL for output and the history: without its query, or what looks like a token in its path. */
export function showUrl(url: string): string {
  const path = pathOf(url);
  const shown = path.slice(0, 200).replace(TOKEN, (token) => `${token.slice(0, 4)}…`);
  return shown + (path.length < url.length ? `${url[path.length]}…` : "");
}

/** Whether a URL begins as one of the patterns does, in which `*` stands for any text. */
export function isListed(patterns: readonly string[], url: string): boolean {
  const [spelled, plain] = [url, normal(url)];
  return patterns.some((pattern) => begins(spelled, pattern) || begins(plain, normal(pattern)));
}

/** An app takes `//ex%70ort/` for `/export/`. */
function normal(url: string): string {
  return url.replace(/%([\da-f]{2})/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16))).replace(/\/+/g, "/");
}

function begins(url: string, pattern: string): boolean {
  const [first = "", ...rest] = pattern.split("*");
  let at = first.length;
  const follows = (part: string): boolean => {
    const found = url.indexOf(part, at);
    at = found + part.length;
    return found >= 0;
  };
  return url.startsWith(first) && rest.every(follows);
}

export function isAsset(url: string): boolean {
  return /\.(css|m?js|map|wasm|woff2?|ttf|otf|eot|svg|png|jpe?g|gif|webp|avif|ico)$/i.test(pathOf(url));
}

/** Its name changes with its content, so the next build is not expected to have it. */
export function isFingerprinted(url: string): boolean {
  const path = pathOf(url);
  if (/^\/(_next|_nuxt|_astro|_app\/immutable)\//.test(path)) return true;
  return isAsset(path) && /[./-](?=[\w-]*[\dA-Z])[\w-]{8,}[./]/.test(path.slice(-200));
}
