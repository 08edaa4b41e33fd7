import { once } from "node:events";
import * as fs from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { afterEach, describe, expect, it, onTestFinished, vi } from "vitest";
import { remoteOf } from "../../../../src/build/source/remote.ts";
import { CancelledError, FailedError, UsageError } from "../../../../src/util/errors.ts";
import { localRoot, scratch, writeFiles } from "../../../support/host-root.ts";
import { claimPorts } from "../../../support/ports.ts";
import { commit, git, prepare, send, shipped } from "./support.ts";

const fetched = (url, ref, signal = undefined) => prepare(scratch(), { source: { git: url, ref } }, signal);

async function serve(answer) {
  const port = await claimPorts();
  const server = createServer(answer).listen(port, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => void server.close().closeAllConnections());
  vi.stubEnv("no_proxy", "127.0.0.1");
  return `127.0.0.1:${port}`;
}

afterEach(() => vi.unstubAllEnvs());

describe("a git source", () => {
  it("fetches a branch, a tag and a commit by its full or short id", async () => {
    const repo = writeFiles(scratch(), { version: "1" });
    const first = commit(repo, "First");
    git(repo, "tag", "-am", "A release", "v1");
    const second = commit(writeFiles(repo, { version: "2" }), "Second");
    writeFiles(repo, { version: "not committed" });
    const site = localRoot();
    for (const ref of ["main", "v1", first, first.slice(0, 8)]) {
      const source = await fetched(`file://${repo}`, ref);
      const [id, subject, version] = ref === "main" ? [second, "Second", "2"] : [first, "First", "1"];
      expect(source).toMatchObject({ revision: id.slice(0, 7), subject });
      expect(fs.readFileSync(join((await send(source, site, ref)).app, "version"), "utf8")).toBe(version);
    }
  });

  it("includes submodules and files added by force, and applies exclude", async () => {
    const both = scratch();
    commit(writeFiles(join(both, "library"), { "lib.py": "" }));
    const repo = writeFiles(join(both, "app"), { "forced.log": "", "notes.md": "" });
    commit(repo);
    git(repo, "submodule", "add", "../library", "vendor/library");
    commit(writeFiles(repo, { ".gitignore": "*.log" }));
    const sent = await shipped(both, { source: { git: "app", ref: "main" }, exclude: ["*.md", ".git*"] });
    expect(sent).toEqual(["forced.log", "vendor/library/lib.py"]);
  });

  it("names the cause of a failure, and leaves no folder behind", async () => {
    const [repo, temporary, project] = [writeFiles(scratch(), { file: "" }), scratch(), scratch()];
    commit(repo);
    vi.stubEnv("TMPDIR", temporary);
    const from = (url, ref) => prepare(project, { source: { git: url, ref } });
    await expect(from(repo, "nope")).rejects.toThrow("has no branch, tag or commit named nope");
    await expect(from(repo, "abcdef12")).rejects.toThrow("has no branch, tag or commit named abcdef12");
    await expect(from(`${repo}/none`, "main")).rejects.toThrow(
      /cannot fetch main .* not appear to be a git repository/,
    );
    await expect(from(repo, "--all")).rejects.toThrow(UsageError);
    await (await from(repo, "main")).dispose();
    expect(fs.readdirSync(temporary)).toEqual([]);
  });

  it("logs in with the URL's credentials, never shows them and never asks for any", async () => {
    const repo = writeFiles(scratch(), { file: "" });
    const id = commit(repo);
    git(repo, "update-server-info");
    const address = await serve((request, response) => {
      const file = join(repo, request.url.split("?")[0]);
      if (request.headers.authorization !== `Basic ${btoa("ci:s3cret@/")}`) {
        response.writeHead(401, { "www-authenticate": 'Basic realm="git"' }).end();
      } else if (fs.existsSync(file)) response.end(fs.readFileSync(file));
      else response.writeHead(404).end();
    });
    expect((await fetched(`http://ci:s3cret%40%2F@${address}/.git`, "main")).revision).toBe(id.slice(0, 7));
    const refused = await fetched(`http://t0ken:wr0ng@${address}/.git`, "main").catch((error) => error);
    expect(refused).toBeInstanceOf(FailedError);
    expect(refused.message).toContain("Authentication failed");
    expect(`${refused.message} ${refused.detail}`).not.toMatch(/wr0ng|t0ken/);
    await expect(fetched(`http://${address}/.git`, "main")).rejects.toThrow("terminal prompts disabled");
  });

  it("stops when it is cancelled while the server says nothing", async () => {
    const stop = new AbortController();
    const address = await serve(() => stop.abort());
    await expect(fetched(`http://${address}/repo`, "main", stop.signal)).rejects.toThrow(CancelledError);
  });

  it.each([
    ["https://token@example.invalid/r.git", "https://example.invalid/r.git"],
    ["https://me:p@ss@example.invalid/r.git", "https://example.invalid/r.git"],
    ["https://me:pa/ss@example.invalid/r.git", "https://example.invalid/r.git"],
    ["https://example.invalid:8443/@team/r.git", "https://example.invalid:8443/@team/r.git"],
    ["git@example.invalid:team/r.git", "git@example.invalid:team/r.git"],
  ])("keeps credentials out of the address %s", (address, clean) => {
    expect(remoteOf(address, "/")).toMatchObject({ url: clean, shown: clean });
  });
});
