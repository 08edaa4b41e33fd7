import { isAsset } from "./urls.ts";

const UNSEEN =
  /<!--[\s\S]*?(?:-->|$)|(<script\b[^<>]*>)[\s\S]*?(?:<\/script|$)|<(template|textarea)\b[\s\S]*?(?:<\/\2|$)/gi;
const TAG = /<(?:link|script|img)\b[^<>]*?\s(?:href|src)\s*=\s*(?:"([^"]*)"|'([^']*)'|([^\s"'>]+)(?=[\s>]))/gi;

/** The paths of the styles, scripts and images of its own site that a page names. `address` is the page's, in full. */
export function assetsOf(html: string, address: string): string[] {
  const seen = html.replace(UNSEEN, "$1");
  const declared = /<base\b[^<>]*?\shref\s*=\s*["']?([^\s"'>]+)/i.exec(seen)?.[1] ?? "";
  if (!URL.canParse(declared, address)) return [];
  const [base, site] = [new URL(declared, address), new URL(address).host];
  const paths = [...seen.matchAll(TAG)].flatMap(([, double, single, bare]) => {
    const link = double ?? single ?? bare ?? "";
    // What holds a placeholder or an entity is not the URL that a browser would ask for.
    if (/[{}&]/.test(link.split("?")[0] ?? "") || !URL.canParse(link, base.href)) return [];
    const url = new URL(link, base);
    return url.host === site && isAsset(url.pathname) ? url.pathname : [];
  });
  return [...new Set(paths)];
}
