import * as fs from "node:fs";
import { join } from "node:path";
import { fromConda } from "../../scripts/conda.mjs";
import { scratch } from "./host-root.ts";
import { tool } from "./indexes.ts";
import { BACKEND } from "./wheels.ts";

// Like uv's own Pythons, it comes without a uWSGI, and says that it was built for /install.
const PACK = `mkdir python && cp -a "$1/bin" "$1/lib" "$1/include" python/ && rm -f python/bin/uwsgi*
  sed -i "s|$1|/install|g" python/lib/python3.13/_sysconfigdata_*.py
  find python/lib -name '_sysconfigdata_*.pyc' -delete
  tar -c python | gzip -1 >"$2"`;

/**
 * Puts uv, and a Python 3.13 for it to install, on an index of indexes.ts. Both are conda-forge's builds.
 * Gives the variables that lead pip and uv there.
 */
export async function mirrorPython(index) {
  await tool(scratch(), {}, "sh", "-ec", PACK, "sh", fromConda("python-3.13"), join(index.folder, "python.tar.gz"));
  const download = {
    ...{ name: "cpython", major: 3, minor: 13, patch: 11, prerelease: "", variant: null, sha256: null },
    ...{ os: "linux", libc: "gnu", arch: { family: process.arch === "x64" ? "x86_64" : "aarch64", variant: null } },
    url: `${index.url}/python.tar.gz`,
  };
  fs.writeFileSync(join(index.folder, "pythons.json"), JSON.stringify({ python: download }));
  const uv = `import os, sys\ndef main(): os.execv(${JSON.stringify(join(fromConda("uv-poetry"), "bin/uv"))}, sys.argv)\n`;
  const wheel = JSON.stringify([index.folder, "uv", "1.0", [], { "uv.py": uv }]);
  await tool(index.folder, {}, "/usr/bin/python3", "-c", `${BACKEND}\nwrite(*${wheel})`);
  return { PIP_INDEX_URL: index.simple, UV_PYTHON_DOWNLOADS_JSON_URL: `${index.url}/pythons.json` };
}
