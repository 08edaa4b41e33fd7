// Bundles the command and the library into dist/. With --types, also writes the library's declarations.
import { execFileSync } from "node:child_process";
import { rmSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { buildCommand } from "./build-command.mjs";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));
rmSync("dist", { recursive: true, force: true });

await buildCommand();

await build({
  bundle: true,
  platform: "node",
  target: "node20",
  logLevel: "warning",
  entryPoints: ["src/index.ts"],
  outdir: "dist",
  format: "esm",
  splitting: true,
  packages: "external",
  chunkNames: "lib/[name]-[hash]",
});

// The dashboard, and the workers' view that nginx serves.
await build({
  entryPoints: ["dashboard.ts", "workers.ts", "style.css", "*.html", "*.svg"].map(
    (name) => `src/dashboard/page/${name}`,
  ),
  outdir: "dist/page",
  bundle: true,
  minify: true,
  target: "es2022",
  loader: { ".html": "copy", ".svg": "copy" },
  logLevel: "warning",
});

if (process.argv.includes("--types")) {
  execFileSync(process.execPath, ["node_modules/typescript/bin/tsc", "--declaration", "--emitDeclarationOnly"], {
    stdio: "inherit",
  });
}
