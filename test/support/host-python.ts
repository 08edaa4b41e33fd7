import { execFileSync } from "node:child_process";
import { packagePath } from "../../src/util/package.ts";

const CALL = `import importlib, json, sys
module, _, name = sys.argv[1].rpartition(".")
function = getattr(importlib.import_module("slots_host." + module), name)
args = [bytes(one["data"]) if isinstance(one, dict) and one.get("type") == "Buffer" else one for one in json.load(sys.stdin)]
print(json.dumps(function(*args), default=lambda value: value.decode() if isinstance(value, bytes) else list(value)))`;

/** What a pure function of the hosts' package gives. A Buffer arrives as bytes, and a generator comes back as a list. */
export function hostFunction(name, ...args) {
  const options = { cwd: packagePath("conf/host"), input: JSON.stringify(args), encoding: "utf8" } as const;
  return JSON.parse(execFileSync("/usr/bin/python3", ["-B", "-X", "utf8", "-c", CALL, name], options));
}
