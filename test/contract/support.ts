import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { request } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { text } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { buildSync } from "esbuild";
import { expect, onTestFinished } from "vitest";
import { openHost } from "../../src/host/open.ts";
import { sh } from "../../src/host/quote.ts";
import { waitFor } from "../../src/util/wait.ts";

export const NO_SSH = { identity: [], client: "auto", connect_timeout: 30_000 };

/** A host that is closed when the test ends. */
export function hostFor({ location, ssh = NO_SSH, folder = "/", ...options }) {
  const host = openHost("web1", location, { ssh, folder, ...options });
  onTestFinished(() => host.close());
  return host;
}

export const failureOf = (promise) =>
  promise.then(
    () => expect.unreachable("it should have failed"),
    (error) => error,
  );

export async function firstLine(stream) {
  const [line] = await once(createInterface({ input: stream }), "line");
  return line;
}

/** A zombie counts as ended. */
export async function isRunning(host, pid) {
  const { stdout } = await host.call(sh`cat /proc/${Number(pid)}/stat`, { check: false });
  return /\) [^Z]/.test(stdout);
}

export async function expectToEnd(host, pid) {
  expect(Number(pid)).toBeGreaterThan(1);
  expect(await waitFor(async () => !(await isRunning(host, pid)), { timeout: 20_000 })).toBe(true);
}

let program: string | undefined;

/** Runs `body` in a Node.js process of its own, where `host` is the given host. */
export function inOtherProcess({ location, ssh = NO_SSH, folder = "/" }, body) {
  const resolveDir = fileURLToPath(new URL("../..", import.meta.url));
  program ??= buildSync({
    stdin: { contents: 'globalThis.openHost = require("./src/host/open.ts").openHost;', resolveDir },
    bundle: true,
    platform: "node",
    define: { "import.meta.url": JSON.stringify(import.meta.url) },
    external: ["ssh2", "dockerode"],
    write: false,
  }).outputFiles[0].text;
  // A process that is killed cannot remove its temporary files.
  const TMPDIR = mkdtempSync(join(tmpdir(), "slots-other-"));
  const child = spawn(process.execPath, ["-"], {
    cwd: resolveDir,
    env: { ...process.env, TMPDIR },
    stdio: ["pipe", "pipe", "inherit"],
  });
  const open = `openHost("other", ${JSON.stringify(location)}, ${JSON.stringify({ ssh, folder })})`;
  child.stdin.end(`${program}\n(async (host) => { ${body} })(${open});`);
  onTestFinished(() => {
    child.kill("SIGKILL");
    rmSync(TMPDIR, { recursive: true, force: true });
  });
  return child;
}

const SERVER = `import socket, sys, threading
def serve(peer):
    with peer, peer.makefile("rb") as lines:
        first = lines.readline()
        if first == b"echo\\n":
            for chunk in iter(lambda: lines.read1(65536), b""): peer.sendall(chunk)
        elif first.startswith(b"GET"):
            while lines.readline().strip(): pass
            length = b"Content-Length: 6\\r\\n" if b"/sized" in first else b""
            peer.sendall(b"HTTP/1.0 200 OK\\r\\n" + length + b"\\r\\n" + first.split()[1])
        else: lines.read()
def accept(server):
    server.listen(128)
    while True: threading.Thread(target=serve, args=(server.accept()[0],), daemon=True).start()
tcp, unix, closed = socket.socket(), socket.socket(socket.AF_UNIX), socket.socket()
tcp.bind(("127.0.0.1", 0)); unix.bind(sys.argv[1]); closed.bind(("127.0.0.1", 0))
for server in tcp, unix:
    server.listen(128)
    threading.Thread(target=accept, args=(server,), daemon=True).start()
print(tcp.getsockname()[1], closed.getsockname()[1], flush=True)
sys.stdin.read()`;

/** A server on the host that answers GET with its path and then closes, or echoes after a line "echo". */
export async function startServer(host, folder) {
  const path = `${folder}/server.sock`;
  const server = await host.spawn(sh`exec /usr/bin/python3 -c ${SERVER} ${path}`);
  const [open, closed] = (await firstLine(server.stdout)).split(" ").map(Number);
  return { tcp: { host: "127.0.0.1", port: open }, closed: { host: "127.0.0.1", port: closed }, unix: { path } };
}

export async function get(host, endpoint, path) {
  const socket = await host.connect(endpoint);
  const [response] = await once(request({ path, timeout: 60_000, createConnection: () => socket }).end(), "response");
  return text(response);
}
