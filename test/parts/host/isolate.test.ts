import { spawnSync } from "node:child_process";
import * as fs from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { processesIn, REPO, until } from "../../support/project.ts";

const ACCOUNT = process.getuid() === 0 ? { uid: 61234, gid: 61234 } : {};
const CONNECT = `import socket; socket.socket(socket.AF_UNIX).connect("server.sock")`;

test.each(["namespaces", "landlock"])("by %s, an ordinary account changes only what it was given", async (way) => {
  // Below a folder of root's, which an ordinary account's overlay cannot copy by itself.
  const folder = fs.mkdtempSync("/var/tmp/slots-test-");
  onTestFinished(() => fs.rmSync(folder, { recursive: true }));
  const at = (path) => join(folder, path);
  fs.cpSync(join(REPO, "conf/host/slots_host"), at("slots_host"), { recursive: true });
  for (const name of ["own", "hidden"]) fs.mkdirSync(at(name));
  for (const name of ["real", "hidden/rows"]) fs.writeFileSync(at(name), "real\n");
  const server = createServer();
  await new Promise((resolve) => server.listen(at("server.sock"), resolve));
  onTestFinished(() => void server.close());
  for (const name of ACCOUNT.uid ? [".", "own", "real", "server.sock"] : [])
    fs.chownSync(at(name), ACCOUNT.uid, ACCOUNT.gid);
  const options = { cwd: folder, encoding: "utf8", ...ACCOUNT };
  expect(spawnSync("/usr/bin/python3", ["-c", CONNECT], options).status).toBe(0);

  const script = `cat >own/kept; echo more >>real; cat real hidden/rows; rm -f real
    /usr/bin/python3 -c '${CONNECT}' && echo connected; sleep 600 & exit 7`;
  const request = { way, command: ["sh", "-c", script], writable: ["own"], hidden: ["hidden"], stdin: "given" };
  const input = JSON.stringify(request);
  const { status, stdout } = spawnSync("/usr/bin/python3", ["-BEs", "slots_host", "isolate.run"], {
    ...options,
    input,
  });
  expect([status, stdout]).toEqual([7, way === "namespaces" ? "real\nmore\n" : "real\n"]);
  expect(["real", "own/kept"].map((name) => fs.readFileSync(at(name), "utf8"))).toEqual(["real\n", "given"]);
  await until(() => processesIn(folder).length === 0, "what it started has ended");
});
