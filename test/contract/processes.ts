import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import { PassThrough, Readable, Writable } from "node:stream";
import { text } from "node:stream/consumers";
import { expect, test } from "vitest";
import { sh } from "../../src/host/quote.ts";
import { CancelledError, TimeoutError } from "../../src/util/errors.ts";
import { waitFor } from "../../src/util/wait.ts";
import { expectToEnd, firstLine, hostFor, inOtherProcess, isRunning } from "./support.ts";

const WITH_CHILD = "sleep 100 & echo $!; wait";

export function processTests(on) {
  test.each([
    ["exit 0", 0],
    ["exit 255", 255],
    ["kill -KILL $$", 137],
    ["no-such-program", 127],
  ])("%s gives %i", async (script, code) => {
    expect((await on.host.run(script, { check: false })).code).toBe(code);
  });

  test("gives stdin, and lines from both streams", async () => {
    const lines = [];
    const onLine = (line, stream) => lines.push(`${stream} ${line}`);
    const result = await on.host.run("cat; printf é >&2", { input: "a\r\nb", onLine });
    expect(result).toMatchObject({ stdout: "a\r\nb", stderr: "é" });
    expect(lines.sort()).toEqual(["stderr é", "stdout a", "stdout b"]);
  });

  test("streams 16 MB of binary data through a slow reader", async () => {
    const data = randomBytes(16 << 20);
    const hash = createHash("sha1");
    const stdout = new Writable({ write: (chunk, _, done) => setImmediate(done, void hash.update(chunk)) });
    await on.host.run("cat", { input: Readable.from([data]), stdout });
    expect(hash.digest("hex")).toBe(createHash("sha1").update(data).digest("hex"));
  });

  test("keeps only the end of large output, and does not mind unread input", async () => {
    const { bytes } = await on.host.run("head -c 12000000 /dev/zero; echo end", { input: Buffer.alloc(8 << 20) });
    expect(bytes.length).toBe(4 << 20);
    expect(bytes.subarray(-4).toString()).toBe("end\n");
  });

  test("keeps odd names, modes and links", async () => {
    const name = "-a b'c\"d\n$(e)`f`\\!%s*é";
    const [from, to] = [`${on.folder}/from`, `${on.folder}/to`];
    await on.host.run(
      sh`mkdir ${[from, to]}; cd ${from}; echo x >./${name}; chmod 751 ./${name}; ln -s ./${name} link`,
    );
    const pipe = new PassThrough();
    await Promise.all([
      on.host.run(sh`tar -C ${from} -c .`, { stdout: pipe }),
      on.host.run(sh`tar -C ${to} -xp`, { input: pipe }),
    ]);
    const { stdout } = await on.host.call(sh`cd ${to}; stat -c %a ./${name}; readlink link; cat link`);
    expect(stdout).toBe(`751\n./${name}\nx\n`);
  });

  test("input that breaks off does not look complete to the script", async () => {
    const input = new PassThrough();
    const script = sh`echo started; cat && touch ${on.folder}/complete`;
    const running = on.host.run(script, { input, onLine: () => input.destroy(new Error("broke off")) });
    await expect(running).rejects.toThrow("broke off");
    await on.host.call(sh`test ! -e ${on.folder}/complete`);
  });

  test("runs more scripts at once than sshd allows sessions", async () => {
    const numbers = Array.from({ length: 14 }, (_, n) => `${n}`);
    const results = await Promise.all(numbers.map((n) => on.host.run(`sleep 0.05; printf ${n}`)));
    expect(results.map(({ stdout }) => stdout)).toEqual(numbers);
  });

  test("a timeout ends a script whose output nobody reads", async () => {
    const stdout = new Writable({ write: () => {} });
    const running = on.host.run(sh`echo $$ >${on.folder}/pid; exec yes`, { stdout, timeout: 500 });
    await expect(running).rejects.toBeInstanceOf(TimeoutError);
    const pid = (await on.host.call(sh`cat ${on.folder}/pid`, { check: false })).stdout;
    // On a loaded machine the time may run out before the script starts.
    if (pid) await expectToEnd(on.host, pid);
  });

  test("cancelling ends the whole process group, even one that ignores SIGTERM", async () => {
    const abort = new AbortController();
    const pids = [];
    const onLine = (pid) => abort.abort(pids.push(pid));
    const running = on.host.run(`trap '' TERM; ${WITH_CHILD}`, { signal: abort.signal, onLine });
    await expect(running).rejects.toBeInstanceOf(CancelledError);
    await expectToEnd(on.host, pids[0]);
  });

  test("returns while a child holds stdout, and a daemon outlives the connection", async () => {
    const host = hostFor(on.place);
    const { stdout } = await host.run("sleep 100 & echo $!; setsid sleep 100 </dev/null >/dev/null 2>&1 & echo $!");
    const [child, daemon] = stdout.trim().split("\n");
    const running = await host.spawn(WITH_CHILD);
    const doomed = await firstLine(running.stdout);
    await host.close();
    await expectToEnd(on.host, doomed);
    expect(await isRunning(on.host, daemon)).toBe(true);
    const { stdout: files } = await on.host.call(sh`readlink /proc/${daemon}/fd/[0-9]; kill ${[child, daemon]}`);
    expect(files).toBe("/dev/null\n".repeat(3));
  });

  test("a script ends when we are killed", async () => {
    const other = inOtherProcess(on.place, `await host.run("${WITH_CHILD}", { onLine: (line) => console.log(line) });`);
    const pid = await firstLine(other.stdout);
    expect(await isRunning(on.host, pid)).toBe(true);
    other.kill("SIGKILL");
    await expectToEnd(on.host, pid);
  });

  test("nothing keeps Node.js alive after close", async () => {
    const use = `await host.call(":"); await host.run(":"); await host.connect(${JSON.stringify(on.server.tcp)});`;
    expect(await once(inOtherProcess(on.place, `${use} await host.close();`), "exit")).toEqual([0, null]);
  });

  test("gives a terminal that can be resized", async () => {
    const script =
      'echo "$TERM $(stty size)"; until [ "$(stty size)" = "30 100" ]; do sleep 0.02; done; read x; exit $x';
    const child = await on.host.spawn(script, { pty: { columns: 90, rows: 20, term: "vt100" } });
    await waitFor(() => child.stdout.readableLength > 0, { timeout: 30_000 });
    child.resize(100, 30);
    child.stdin.write("5\n");
    expect(await text(child.stdout)).toMatch(/^vt100 20 90\r\n/);
    expect(await child.exit).toBe(5);
  });
}
