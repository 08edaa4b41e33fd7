import * as z from "zod/mini";
import { pathField } from "./common.ts";
import { converted, type Field, optional, preset, scalar, section } from "./fields.ts";
import { matching, nameInApp } from "./values.ts";

export type SourceConfig = ({ folder: string } | { git: string; ref: string }) & { path?: string };

const appFolder = (text: string): string => (/^\.\/*$/.test(text) ? "" : nameInApp(text));

// Neither `git` nor `ref` may begin with a dash, which git would read as an option.
const parts = section({
  git: optional(scalar("URL or path", matching(/^(?!-)\P{Cc}+$/u, "a git URL or path")), "The repository."),
  ref: preset(
    scalar("text", matching(/^(?!-)[^\p{Cc} :?*[\\]+$/u, "a branch, a tag or a commit")),
    "HEAD",
    "A branch, tag or commit. `HEAD` is the repository's default branch.",
  ),
  folder: optional(pathField, "The top of a monorepo on this machine, in place of `git`. Default: `.`"),
  path: optional(
    scalar("path in the source", appFolder),
    "The app's folder in a monorepo. The whole source is sent, and every path in the app is relative to this one.",
  ),
}).check(
  z.refine(({ git, folder }) => !(git && folder), "takes git or folder, not both"),
  z.refine(({ git, ref, folder, path }) => git !== undefined || (ref === "HEAD" && (folder ?? path) !== undefined), {
    path: ["git"],
    error: "is required",
  }),
);

export const source: Field<SourceConfig> = z.union([
  converted(pathField, (folder) => ({ folder })),
  converted(parts, ({ git, ref, folder = ".", path }) => ({
    ...(git ? { git, ref } : { folder }),
    ...(path && { path }),
  })),
]);
