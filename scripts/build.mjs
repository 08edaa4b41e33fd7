// Bundles the command and the library into dist/. With --types, also writes the library's declarations.
import { execFileSync } from "node:child_process";
import { chmodSync, rmSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));
rmSync("dist", { recursive: true, force: true });

const common = { bundle: true, platform: "node", target: "node20", logLevel: "warning" };

// One CommonJS file starts faster than a graph of modules. What few commands need stays outside it.
await build({
  ...common,
  entryPoints: ["src/cli/bin.ts"],
  outfile: "dist/slots.cjs",
  format: "cjs",
  external: ["ssh2", "dockerode", "autocannon", "nunjucks", "age-encryption", "esbuild", "@aws-sdk/*"],
  define: { "import.meta.url": "importMetaUrl" },
  banner: {
    js: '#!/usr/bin/env node\n"use strict";\nconst importMetaUrl = require("node:url").pathToFileURL(__filename).href;',
  },
});
chmodSync("dist/slots.cjs", 0o755);

await build({
  ...common,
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
