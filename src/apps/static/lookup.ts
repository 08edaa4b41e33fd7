import { posix } from "node:path";
import { sh } from "../../host/quote.ts";
import { staticDir } from "../../store/paths.ts";
import type { Instance } from "../../store/root.ts";
import { packageText } from "../../util/package.ts";

// In a build's static folder, where conf/nginx.conf.j2 looks for them. It serves no name that begins with a dot.
export const SITE_MARK = ".slots-site";
export const FALLBACK = ".slots-fallback.html";

/** The extensions that make an address a file's and never a route's, as alternatives for a pattern. */
export function fileExtensions(): string {
  const lists = [...packageText("conf", "mime.types").matchAll(/^ +\S+\/\S+ (.+);$/gm)];
  return lists.flatMap(([, list = ""]) => list.split(" ")).join("|");
}

/** The files that nginx tries in a build for an address, in its order. Earlier builds prove nothing about this one. */
export function candidatesFor(address: string): string[] {
  const path = pathOf(address);
  if (path === undefined || /\/\.(?!well-known\/)/.test(path)) return [];
  const own = path.endsWith("/") ? [`${path}index.html`] : [path, `${path}.html`, `${path}/index.html`];
  const isRoute = !/\.[^/]*$|^\/\.well-known\//.test(path);
  return [...own.map((file) => file.slice(1)), ...(isRoute ? [FALLBACK] : [])];
}

function pathOf(address: string): string | undefined {
  try {
    const path = posix.normalize(decodeURIComponent(address.replace(/[?#].*/s, "")));
    return path.includes("\0") ? undefined : path;
  } catch {
    return undefined;
  }
}

/** What nginx would answer from this host's copy of the build. An app host of a fleet may have no nginx to ask. */
export async function statusOf({ root, build }: Instance, address: string): Promise<number> {
  const paths = candidatesFor(address).map((file) => `${staticDir(build.name)}/${file}`);
  const { stdout } = await root.call(sh`for file in ${paths}; do [ ! -f "$file" ] || echo found; done`);
  return stdout ? 200 : 404;
}
