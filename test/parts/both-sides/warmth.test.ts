// A worker judges its warm-up with no operator, and an operator judges it on a host with no Python.
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { expect, test } from "vitest";
import { checkPath } from "../../../src/checks/health.ts";
import { planText } from "../../../src/checks/plan.ts";
import { hasSettled } from "../../../src/checks/verdict.ts";
import { REPO } from "../../support/project.ts";

/** Runs Python with conf/host/wsgi/warm_plan.py and `given`, and gives what it leaves in `result`. */
function onHost(code, given) {
  const program = `import json, sys\nfrom warm_plan import *\ngiven = json.load(sys.stdin)\n${code}\nprint(json.dumps(result))`;
  const options = { cwd: join(REPO, "conf/host/wsgi"), input: JSON.stringify(given), encoding: "utf8" };
  return JSON.parse(execFileSync("python3", ["-B", "-c", program], options));
}

test.each([
  [[50, 50, 50], 2, false],
  [[50, 50, 50, 50], 2, true],
  [[100, 100, 74, 74], 2, true],
  [[100, 100, 73.9, 73.9], 2, false],
  [[2, 2, 0.5, 0.5], 2, true],
  [[20, 20, 90, 90], 2, true],
  [[900, 900, 20, 20, 19, 19], 2, true],
  [[100, 10, 10, 10], 2, true],
  [[100, 100, 10, 100], 2, false],
  [[100, 100, 10, 10, 100, 100], 3, true],
  [[100, 100, 10, 10, 100, 10], 3, false],
])("latencies of %j, compared %i at a time, have settled: %s", (samples, window, settled) => {
  expect(hasSettled(samples, window)).toBe(settled);
  expect(onHost("result = has_settled(*given)", [samples, window])).toBe(settled);
});

const proxy = { live: ["shop.example", "*.Shop.example", ".other.example", "www.any.*"] };
const plan = planText(
  {
    config: { proxy, hosts: [] },
    root: { config: { address: "127.0.0.1" } },
    build: { port: 2000, app: { workers: { max: 1 } } },
  },
  { health: { path: "/", timeout: 1000 }, warmup: { paths: ["/"], requests: 1, concurrency: 1, timeout: 1000 } },
);
const FOLLOW = `plan, locations = given
def send(ask):
    return (302, {"location": locations.pop(0)}) if locations else (200, {})
try:
    result = "{}://{}{}".format(*Plan(plan).follow("/", send))
except Fault:
    result = None`;
const steps = (count) => Array.from({ length: count }, (_, index) => `/${index + 1}`);

test.each([
  [["/login?next=/#top"], "http://shop.example/login?next=/"],
  [["/a/b", "../c d"], "http://shop.example/c%20d"],
  [["https://www.shop.example"], "https://www.shop.example/"],
  [["//other.example:8080/a"], "http://other.example:8080/a"],
  [["http://a.other.example/"], "http://a.other.example/"],
  [["http://www.any.org/"], "http://www.any.org/"],
  [["http://another.example/"], null],
  [["http://myshop.example/"], null],
  [["ftp://shop.example/"], null],
  [["http://["], null],
  [steps(10), "http://shop.example/10"],
  [steps(11), null],
])("redirects to %j end at %s", async (locations, end) => {
  const left = [...locations];
  const send = async () => ({ status: left.length > 0 ? 302 : 200, headers: { location: left.shift() } });
  const { ask } = await checkPath(proxy, "/", send);
  expect(ask ? `${ask.headers["X-Forwarded-Proto"]}://${ask.headers.Host}${ask.path}` : null).toBe(end);
  expect(onHost(FOLLOW, [plan, locations])).toBe(end);
});
