import { existsSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { UsageError } from "../util/errors.ts";

export function findConfigFile(cwd: string): string | undefined {
  for (let folder = resolve(cwd); ; folder = dirname(folder)) {
    const [file, twin] = ["slots.yaml", "slots.yml"].map((name) => join(folder, name)).filter(existsSync);
    if (twin) throw new UsageError(`${folder} has both slots.yaml and slots.yml`, { remedy: "Keep one of them." });
    if (file || dirname(folder) === folder) return file;
  }
}
