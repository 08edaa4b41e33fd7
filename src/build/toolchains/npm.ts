import { node } from "./node.ts";
import type { Project, Toolchain } from "./toolchain.ts";

export function npm(project: Project): Toolchain {
  return node(project, {
    install: `npm ${project.lock ? "ci" : "install"} --include=dev --no-audit --no-fund`,
    stale: /are in sync|Missing: .* from lock file|Invalid: lock file's/,
    hooks: ["install", "postinstall", "prepare"],
  });
}
