import * as z from "zod/mini";
import { choice, type Field, optional, scalar } from "./fields.ts";
import { matching } from "./values.ts";

/** The language that each toolchain installs for. A build has one toolchain a language. */
export const LANGUAGES = {
  pip: "python",
  uv: "python",
  poetry: "python",
  pipenv: "python",
  pyproject: "python",
  npm: "node",
  pnpm: "node",
  yarn: "node",
  bundler: "ruby",
  go: "go",
} as const;

export type ToolchainName = keyof typeof LANGUAGES;
export type Language = (typeof LANGUAGES)[ToolchainName];

const NAMES = Object.keys(LANGUAGES) as ToolchainName[];

const onePerLanguage = z.refine<ToolchainName[]>(
  (names) => new Set(names.map((name) => LANGUAGES[name])).size === names.length,
  "names two toolchains for one language",
);

const python: Field<string> = scalar(
  "version or path",
  matching(/^(3\.\d{1,2}(\.\d{1,3})?|\/\P{Cc}+)$/u, "a version such as 3.13, or the absolute path of an interpreter"),
);

export const toolchainKeys = {
  toolchain: optional(
    z.union([z.array(choice(...NAMES)).check(onePerLanguage), choice(...NAMES, "none")]),
    "What installs the dependencies. Beside one name, other languages are still found; a list is complete. Default: by the lock files.",
  ),
  python: optional(
    python,
    "The Python of new builds. Default: `.python-version`, `runtime.txt`, `requires-python`, else the host's.",
  ),
};
