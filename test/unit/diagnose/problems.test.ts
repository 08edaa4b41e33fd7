import { execFileSync } from "node:child_process";
import { X509Certificate } from "node:crypto";
import { describe, expect, test } from "vitest";
import { refusalOf } from "../../../src/checks/refusal.ts";
import { diskProblems } from "../../../src/diagnose/disks.ts";
import { isWide } from "../../../src/diagnose/doctor/exposure.ts";
import { failureOf } from "../../../src/diagnose/failures.ts";
import { openAddresses } from "../../../src/diagnose/open-ports.ts";
import { judgeCertificate } from "../../../src/edge/entrance.ts";
import { addressOf, workersAt } from "../../../src/process/sockets.ts";
import { scratch } from "../../support/host-root.ts";

describe("failing requests", () => {
  /** Runs of requests, the oldest first, as in "20x 3ok"; the last ended `age` ms ago. */
  const outcomes = (runs, age) =>
    runs.split(" ").map((run) => ({ slot: "a", age, failed: run.endsWith("x"), count: Number.parseInt(run, 10) }));

  test.each([
    ["2x", 0, "error"],
    ["3x", 300_000, "error"],
    ["9ok 3x 1ok", 0, "error"],
    ["10x 90ok", 0, "error"],
    ["1x", 0, "warning"],
    ["6x 194ok", 0, "warning"],
    ["3x", 700_000, undefined],
    ["9ok 1x", 0, undefined],
    ["30x 3ok", 120_000, undefined],
    ["5000ok 4x", 0, undefined],
  ])("%s, %d ms ago: %s", (runs, age, level) => {
    expect(failureOf(outcomes(runs, age), 0.02)?.level).toBe(level);
  });

  test("no limit excuses a site that answers nothing", () => {
    expect(failureOf(outcomes("500x", 0), 1)?.level).toBe("error");
  });
});

test.each([
  ["4096 10000000 5000000 600000 500000", []],
  ["4096 10000000 50000 600000 500000", ["warning"]],
  ["4096 10000000 100 600000 500000", ["error"]],
  ["4096 10000000 5000000 600000 3", ["error"]],
  ["4096 4000 3000 0 0", ["warning"]],
  ["4096 0 0 0 0", []],
])("a disk of %s is named once: %j", (figures, levels) => {
  const found = diskProblems({ name: "web1", path: "/srv" }, [`${figures} state`, `${figures} logs`]);
  expect(found.map(({ level }) => level)).toEqual(levels);
});

test("a certificate warns two weeks before its end, and alarms in its last days", () => {
  const request = "req -x509 -newkey ed25519 -nodes -days 90 -subj /CN=shop.example -keyout".split(" ");
  const certificate = new X509Certificate(execFileSync("openssl", [...request, `${scratch()}/key`], { stdio: "pipe" }));
  const levels = (day, name = "shop.example") =>
    judgeCertificate(certificate, name, "web1", Date.now() + day * 86_400_000).map(({ level }) => level);
  expect([-1, 0, 80, 88, 91].map((day) => levels(day).join())).toEqual(["error", "", "warning", "error", "error"]);
  expect(levels(0, "other.example")).toEqual(["warning"]);
});

describe("sockets", () => {
  const given = { host: "127.0.0.1", port: 2000 };
  const member = (pid, parent, ...sockets) => ({ pid, parent, sockets });
  const ANY6 = "0".repeat(32);

  test("addresses are read as the kernel writes them", () => {
    const hosts = ["0100007F", ANY6, `${"0".repeat(24)}01000000`, "0000000000000000FFFF00000500000A"];
    expect(hosts.map((ip) => addressOf(`${ip}:07D0`).host)).toEqual(["127.0.0.1", "::", "::1", "10.0.0.5"]);
  });

  test("only the app's own listeners count as open", () => {
    const sockets = [`${ANY6}:07D0`, "0100007F:2000", "0500000A:2001", "00000000:0016"];
    const listeners = sockets.map((socket, index) => ({ socket, inode: String(index) }));
    expect(openAddresses({ members: [member(1, 0, "0", "1", "2")], listeners }, given)).toEqual([
      { host: "::", port: 2000 },
      { host: "10.0.0.5", port: 8193 },
    ]);
  });

  test("workers are those that share the listening socket, or are not known", () => {
    const workers = (...members) => workersAt({ members, listeners: [{ socket: "0100007F:07D0", inode: "7" }] }, given);
    expect(workers(member(1, 0), member(2, 1, "7"))).toEqual([2]);
    expect(workers(member(1, 0, "7"), member(2, 1), member(3, 1, "7"), member(4, 1, "7"))).toEqual([3, 4]);
    expect(workers(member(1, 0, "7"), member(2, 1, "8"), member(3, 1, "9"))).toBeUndefined();
    expect(workers(member(1, 0))).toBeUndefined();
  });
});

test("a network is wide when it holds much of the internet", () => {
  const networks = ["0.0.0.0/0", "128.0.0.0/1", "::/0", "2000::/3", "10.0.0.0/8", "fc00::/7", "104.16.0.0/13", "::1"];
  expect(networks.filter(isWide)).toEqual(networks.slice(0, 4));
});

test("a rate limit is told from a login and from an outage", () => {
  const cause = (status, headers = {}) => refusalOf({ status, headers, body: "" }, "health")?.cause;
  const later = { "retry-after": "5" };
  for (const text of [cause(429), cause(403, later), cause(503, later)]) expect(text).toContain("rate limit");
  expect(cause(401)).toContain("login");
  expect([cause(503), cause(500, later)]).toEqual([undefined, undefined]);
});
