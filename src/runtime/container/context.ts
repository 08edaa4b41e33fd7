import dockerignore, { type Ignore } from "@balena/dockerignore";
import { sharedLinks } from "../../build/shared.ts";
import { sh } from "../../host/quote.ts";
import type { Placement } from "../runtime.ts";

// The package's types declare an ES default export, but it is a CommonJS function.
const makeIgnore = dockerignore as unknown as (options: { ignorecase: boolean }) => Ignore;

/** The paths that the engine gets. Like docker, it sends the Dockerfile and .dockerignore whatever the rules say. */
export function contextPaths(paths: string[], rules: string, dockerfile: string): string[] {
  const ignored = makeIgnore({ ignorecase: false }).add(rules.replace(/^\uFEFF/, ""));
  return paths.filter((path) => path === dockerfile || path === ".dockerignore" || !ignored.ignores(path));
}

/** Packs the slot's app folder into `file`, on the host. */
export async function packContext({ config, site, build, signal }: Placement, file: string): Promise<void> {
  const dockerfile = build.app.entry;
  const enter = sh`cd builds/${build.name}/app\n`;
  const [listing, rules] = await Promise.all([
    site.call(`${enter}du -0al . | cut -z -f2-`),
    site.call(enter + sh`cat ./${dockerfile}.dockerignore 2>/dev/null || cat .dockerignore 2>/dev/null || :`),
  ]);
  const all = listing.stdout.split("\0").flatMap((path) => (path.startsWith("./") ? [path.slice(2)] : []));
  // Shared data stays out of images. In the app's folder it is a link; a folder arrives empty, for COPY to find.
  const shared = new Map(sharedLinks(config).map(({ path, isFolder }) => [path, isFolder ? [`${path}/.`] : []]));
  const paths = contextPaths(all.sort(), rules.stdout, dockerfile).flatMap((path) => shared.get(path) ?? [path]);
  await site.run(
    sh`umask 077; tar -cf ${file} -C builds/${build.name}/app --owner=0 --group=0 --numeric-owner --hard-dereference \\
      --no-recursion --null -T -`,
    { input: paths.map((path) => `./${path}\0`).join(""), signal },
  );
}
