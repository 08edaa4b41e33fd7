import type { Config } from "../config/types.ts";

/** Where uploads are kept, relative to the root. */
export function mediaFolder({ media, shared }: Config): string {
  const from = media?.from?.replace(/\/$/, "");
  const isShared = from !== undefined && shared.some((path) => `${from}/`.startsWith(path.replace(/\/?$/, "/")));
  return isShared ? `shared/${from}` : "assets/media";
}

/** Each path in the app that outlives builds, and where in the root it is kept. */
export function sharedLinks(config: Config): { path: string; kept: string; isFolder: boolean }[] {
  const links = outermost(config.shared).map((path) => {
    const bare = path.replace(/\/$/, "");
    return { path: bare, kept: `shared/${bare}`, isFolder: path.endsWith("/") };
  });
  const uploads = config.media?.from?.replace(/\/$/, "");
  if (uploads && mediaFolder(config) === "assets/media")
    links.push({ path: uploads, kept: "assets/media", isFolder: true });
  return links;
}

/** A path inside a shared folder is shared already. */
function outermost(paths: string[]): string[] {
  return paths.filter((path) => !paths.some((other) => other !== path && path.startsWith(other.replace(/\/?$/, "/"))));
}
