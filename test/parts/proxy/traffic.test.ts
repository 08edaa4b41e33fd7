import * as fs from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { readConfigFile } from "../../../src/config/load.ts";
import { Sum, Traffic } from "../../../src/dashboard/traffic.ts";
import { createContext } from "../../../src/features/context.ts";
import { RequestLog } from "../../../src/traffic/follow.ts";
import { readTraffic } from "../../../src/traffic/read.ts";
import { lastMinute, recentOf } from "../../../src/traffic/recent.ts";
import { packageText } from "../../../src/util/package.ts";
import { makeProject } from "../../support/project.ts";

test("both readers count by build and leave streams out of latency, whatever date makes of %3N", async () => {
  const project = await makeProject({}, { app: null });
  const now = Math.floor(Date.now() / 1000);
  const line = (ago, status, took, ...more) =>
    `${[`${now - ago}.000`, "live", "a", status, took, "time", "ip", "name", "GET /", 0, "-", "-", ...more].join("\t")}\n`;
  const files = {
    "builds/a/build.json": JSON.stringify({ id: "NEW", name: "a", app: {} }),
    // The first three are as slots 0.1 had them logged.
    "logs/nginx-access.log": [
      line(40, 500, "0.001"),
      line(20, 200, "0.007"),
      line(20, 101, "6.000"),
      line(10, 200, "9.000", "stream"),
      line(10, 502, "0.007", "-"),
    ].join(""),
    // Like that of uutils 0.8, it ignores the width.
    "bin/date": '#!/bin/sh\nexec /bin/date "$(echo "$1" | sed s/%3N/%N/)"\n',
  };
  for (const [path, text] of Object.entries(files)) project.write(join("../root", path), text, 0o755);
  fs.utimesSync(project.path("builds/a/build.json"), now - 30, now - 30);
  const ctx = createContext(await readConfigFile(join(project.folder, "slots.yaml")).resolve());
  try {
    const [site] = ctx.fleet.roots;
    site.host.define(`PATH=${project.path("bin")}:$PATH\n${packageText("conf/host/shell/watch.sh")}`);
    await ctx.fleet.read();
    const { hits } = lastMinute([await readTraffic(site)]);
    expect(recentOf(hits)).toEqual({ requests: 4, errors: 1, p50: 7, p99: 7 });

    const traffic = new Traffic(now - 60);
    traffic.add("local", await new RequestLog().read(site), now);
    for (const sum of [traffic.recent("NEW", 60, now), traffic.totals.get("NEW") ?? new Sum()]) {
      expect([sum.requests, sum.errors, sum.timed, sum.percentile(0.99)]).toEqual([4, 1, 2, 7]);
    }
  } finally {
    await ctx.close();
    await project.dispose();
  }
});
