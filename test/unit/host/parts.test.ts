import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import fc from "fast-check";
import { afterAll, afterEach, describe, expect, test, vi } from "vitest";
import { pickContainer } from "../../../src/host/docker/container.ts";
import { findEngine } from "../../../src/host/docker/engine.ts";
import { OutputMarks } from "../../../src/host/marks.ts";
import { Lines } from "../../../src/host/output.ts";
import { forLoginShell, quote } from "../../../src/host/quote.ts";
import { failureOf, hostFor } from "../../contract/support.ts";

const folder = mkdtempSync(join(tmpdir(), "slots-host-"));
afterAll(() => rmSync(folder, { recursive: true }));
afterEach(() => vi.unstubAllEnvs());
const shell = (script) => execFileSync("sh", ["-c", script]);

test("any words reach a program unchanged, also through a login shell", () => {
  const word = fc.oneof(fc.string(), fc.string({ unit: "binary" })).filter((text) => !text.includes("\0"));
  const property = fc.property(fc.array(word, { minLength: 10, maxLength: 30 }), (words) => {
    const script = `printf '%s\\0' ${words.map(quote).join(" ")}`;
    expect(shell(forLoginShell(script)).toString().split("\0")).toEqual([...words, ""]);
  });
  fc.assert(property, { seed: 1, numRuns: 25 });
});

test("a mark is found wherever the stream is cut, and near misses pass as data", () => {
  const marks = new OutputMarks();
  const mark = shell(marks.print("42")).toString("latin1");
  const data = fc.array(fc.constantFrom("a", ";", "\x1e", mark.slice(0, 5))).map((parts) => parts.join(""));
  const property = fc.property(data, data, fc.integer({ min: 1, max: 40 }), (before, after, size) => {
    let seen = "";
    const add = (text) => {
      seen += text;
    };
    const read = marks.reader(add, (value) => add(`<${value}>`));
    const stream = Buffer.from(before + mark + after, "latin1");
    for (let at = 0; at < stream.length; at += size) read(stream.subarray(at, at + size));
    read();
    expect(seen).toBe(`${before}<42>${after}`);
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test("an endless line comes in pieces", () => {
  const lengths = [];
  const lines = new Lines((line) => lengths.push(line.length));
  for (let i = 0; i < 4; i++) lines.add(Buffer.alloc(40_000, "x"));
  expect(lengths).toEqual([80_000, 80_000]);
});

test("local scripts get our environment without our secrets", async () => {
  const names = ["AGE_KEY", "AGE_KEY_FILE", "PASSPHRASE", "SSH_PASSWORD", "SSH_PASSPHRASE", "SUDO_PASSWORD"];
  for (const name of names) vi.stubEnv(`SLOTS_${name}`, "hidden-value");
  vi.stubEnv("SLOTS_OTHER", "shown");
  const host = hostFor({ location: { kind: "local" } });
  const script = `echo ${[...names, "OTHER"].map((name) => `$SLOTS_${name}`).join(" ")}`;
  for (const { stdout } of [await host.call(script), await host.run(script)]) expect(stdout).toBe("shown\n");
});

describe("Docker", () => {
  const container = (name, dir, State = "running") => ({
    Id: "db".repeat(32),
    Names: [`/${name}`],
    State,
    Labels: {
      "com.docker.compose.service": "web",
      "com.docker.compose.project": name.split("-")[0],
      "com.docker.compose.project.working_dir": dir,
    },
  });
  const [shop, blog] = [container("shop-web-1", "/code/shop"), container("blog-web-1", "/code/blog")];

  test("a service is looked up in this project only", () => {
    expect(pickContainer([blog, shop], "web", "/code/shop/deploy", undefined)).toBe(shop);
    expect(pickContainer([blog, shop], "web", "/code/shop", "blog")).toBe(blog);
    expect(pickContainer([blog, shop], "blog-web-1", "/code/shop", undefined)).toBe(blog);
    expect(() => pickContainer([blog], "web", "/code/shop", undefined)).toThrow(/no container or compose service/);
    expect(() => pickContainer([blog], "db", "/code/blog", undefined)).toThrow(/no container or compose service/);
    const replicas = [shop, container("shop-web-2", "/code/shop")];
    expect(() => pickContainer(replicas, "web", "/code/shop", undefined)).toThrow(/several containers/);
  });

  test("DOCKER_HOST wins over a context, and a missing context is an error", () => {
    writeFileSync(join(folder, "config.json"), '{"currentContext":"gone"}');
    expect(findEngine({ DOCKER_CONFIG: folder, DOCKER_HOST: "unix:///x" }).address).toBe("unix:///x");
    expect(() => findEngine({ DOCKER_CONFIG: folder })).toThrow('there is no Docker context "gone"');
  });

  test.each([
    [`unix://${folder}/none.sock`, /cannot reach the Docker Engine at unix:.*ENOENT/],
    ["ftp://x", /is not the address of a Docker Engine/],
  ])("DOCKER_HOST=%s fails with the cause", async (address, message) => {
    vi.stubEnv("DOCKER_HOST", address);
    const error = await failureOf(hostFor({ location: { kind: "docker", container: "web" } }).call("true"));
    expect(error).toMatchObject({ host: "web1", message: expect.stringMatching(message), remedy: expect.any(String) });
  });
});
