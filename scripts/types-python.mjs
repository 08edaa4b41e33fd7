// Checks the types of the Python package that runs on hosts.
import { spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { fromConda } from "./conda.mjs";

const cwd = fileURLToPath(new URL("..", import.meta.url));
// Later releases cannot check against Python 3.8, which hosts may have.
const mypy = `${fromConda("mypy", "mypy=1.14")}/bin/mypy`;
process.exit(spawnSync(mypy, [], { cwd, stdio: "inherit" }).status ?? 1);
