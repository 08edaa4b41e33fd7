import { sh } from "../../host/quote.ts";
import { appDir, sharedLinks } from "../../store/paths.ts";
import type { Instance } from "../../store/root.ts";
import { notIgnored } from "./dockerignore.ts";

interface Context {
  /** What a Dockerfile can copy of the slot's app folder. */
  paths: string[];
  /** Ignored files that the classic builder needs all the same. It takes them out once it has read them. */
  forClassic: string[];
}

export async function contextPaths({ config, root, build }: Instance): Promise<Context> {
  const enter = sh`cd ${appDir(build.name)}\n`;
  const [listing, ignoreFile] = await Promise.all([
    root.call(`${enter}du -0al . | cut -z -f2-`),
    root.call(
      enter +
        sh`for file in ${build.app.entry}.dockerignore .dockerignore; do
          if [ -f "./$file" ]; then printf '%s\\0' "$file"; cat "./$file"; break; fi
        done`,
    ),
  ]);
  const all = listing.stdout.split("\0").flatMap((path) => (path.startsWith("./") ? [path.slice(2)] : []));
  const [name = "", ...rules] = ignoreFile.stdout.split("\0");
  // Shared data stays out of images. In the app's folder it is a link; a folder arrives empty, for COPY to find.
  const shared = new Map(sharedLinks(config).map(({ path, isFolder }) => [path, isFolder ? [`${path}/.`] : []]));
  const paths = notIgnored(all.sort(), rules.join("\0"), name).flatMap((path) => shared.get(path) ?? [path]);
  const needed = [build.app.entry, ...(name === ".dockerignore" ? [name] : [])];
  return { paths, forClassic: needed.filter((path) => !paths.includes(path)) };
}

/** Packs `paths` into `file`, on the host. With `alias`, it adds the Dockerfile under that name, for root alone to read. */
export async function packContext(at: Instance, file: string, paths: string[], alias?: string): Promise<void> {
  const { root, build, signal } = at;
  const tar = sh`tar -f ${file} -C ${appDir(build.name)} --owner=0 --group=0 --numeric-owner`;
  const pack = `umask 077; ${tar} -c --hard-dereference --no-recursion --null -T -`;
  const add = alias ? ` && ${tar} ${sh`-rh --mode=400 --transform=${`s/.*/${alias}/`} ./${build.app.entry}`}` : "";
  await root.run(pack + add, { input: paths.map((path) => `./${path}\0`).join(""), signal });
}
