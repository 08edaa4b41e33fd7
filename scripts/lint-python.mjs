// Lints the Python that runs on hosts.
import { spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { fromConda } from "./conda.mjs";

const cwd = fileURLToPath(new URL("..", import.meta.url));
const ruff = `${fromConda("ruff", "ruff")}/bin/ruff`;
process.exit(spawnSync(ruff, ["check", "--no-cache", "conf/host"], { cwd, stdio: "inherit" }).status ?? 1);
