import * as fs from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { commit } from "../parts/build/source/support.ts";
import { writeFiles } from "./host-root.ts";
import { makeProject } from "./project.ts";
import { startSshd } from "./sshd.ts";

const APP = `def application(environ, start):
    if environ["PATH_INFO"] == "/write":
        with open("data/rows", "a") as rows:
            rows.write("x")
    start("200 OK", [])
    return [open(environ["PATH_INFO"][1:] if "." in environ["PATH_INFO"] else "version.txt", "rb").read()]
`;

/** Releases apps/web of a git repository over SSH, and takes it through the commands that copy or move a build. */
export async function releaseFromMonorepo(app, files = {}) {
  const { DOCKER_HOST } = process.env;
  const sshd = await startSshd({ config: DOCKER_HOST ? [`SetEnv HOME=/nonexistent DOCKER_HOST=${DOCKER_HOST}`] : [] });
  onTestFinished(() => sshd.stop());
  const project = await makeProject({}, { app: "", files: { "greeting.j2": "hello {{ slot }}" } });
  onTestFinished(() => project.dispose());
  const repo = writeFiles(join(project.base, "repo"), { "apps/api/private.txt": "api", "libs/common.txt": "common" });
  const web = writeFiles(join(repo, "apps/web"), {
    "app.py": APP,
    "version.txt": "1",
    "public/a.txt": "asset",
    ...files,
  });
  commit(repo);
  project.configure({
    app,
    hosts: [`${sshd.user}@127.0.0.1:${sshd.port}`],
    ssh: sshd.ssh,
    source: { git: repo, path: "apps/web" },
    shared: ["data/"],
    static: { url: "/static/", from: "public" },
    templates: [{ from: "greeting.j2", to: "greeting.txt" }],
    warmup: { requests: 2 },
  });
  const text = async (path = "/") => (await project.get(path)).text;

  await project.ok("deploy");
  expect([await text("/write"), await text("/static/a.txt"), await text("/greeting.txt")]).toEqual([
    "1",
    "asset",
    "hello a",
  ]);
  fs.writeFileSync(join(web, "version.txt"), "2");
  commit(repo);
  await project.ok("deploy");
  expect(await text("/write")).toBe("2");
  await project.ok("restart", "status", "--check");
  expect([await text("/write"), await text("/static/a.txt"), await text("/greeting.txt")]).toEqual([
    "2",
    "asset",
    "hello c",
  ]);
  expect((await project.ok("exec", "--", "cat data/rows")).stdout.trim()).toBe("xxx");
  await project.ok("rollback");
  expect(await text("/greeting.txt")).toBe("hello b");
  expect((await project.json("doctor")).findings).toEqual([]);
  return project;
}
