import { existsSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

/** The path of a file that ships with this package. The source and the bundles sit at different depths below it. */
export function packagePath(...parts: string[]): string {
  let folder = dirname(fileURLToPath(import.meta.url));
  while (!existsSync(join(folder, "package.json")) && dirname(folder) !== folder) folder = dirname(folder);
  return join(folder, ...parts);
}

export function packageText(...parts: string[]): string {
  return readFileSync(packagePath(...parts), "utf8");
}

/** A program for hosts, from `conf/host`. */
export function hostProgram(name: string): string {
  return packageText("conf/host", name);
}
