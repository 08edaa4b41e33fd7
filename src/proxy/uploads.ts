import { posix } from "node:path";
import type { Config } from "../config/types.ts";

/** `media`, if nginx serves it. */
export function publicMedia({ media }: Config): Config["media"] {
  return media?.public === false ? undefined : media;
}

/** The URLs below `static.url` that are those of uploads: by their own URL, or since their folder is in `static.from`. */
export function uploadsAmongStatic({ media, static: files }: Config): string[] {
  if (!media || !files) return [];
  const below = media.from && files.from ? posix.relative(files.from, media.from) : "..";
  const copied = /^\.\.(\/|$)/.test(below) ? [] : [posix.join(files.url, below, "/")];
  return [...new Set([media.url, ...copied])].filter((url) => url.startsWith(files.url));
}
