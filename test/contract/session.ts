import { randomBytes } from "node:crypto";
import { expect, test } from "vitest";
import { printfFormat, sh } from "../../src/host/quote.ts";
import { ConnectionError, FailedError, TimeoutError } from "../../src/util/errors.ts";
import { expectToEnd, failureOf, hostFor } from "./support.ts";

export function sessionTests(on) {
  test("gives the exit code and both streams, with nothing added", async () => {
    const result = await on.host.call("printf out; printf err >&2; exit 7", { check: false });
    expect(result).toMatchObject({ code: 7, stdout: "out", stderr: "err" });
  });

  test("a failure names the host and the last line of stderr", async () => {
    const error = await failureOf(on.host.call("echo first >&2; echo last >&2; false"));
    expect(error).toBeInstanceOf(FailedError);
    expect(error).toMatchObject({ host: "web1", message: "last (exit 1)", detail: "first\nlast" });
    await expect(on.host.call("head -c 1 /dev/zero >/dev/full")).rejects.toThrow(/^the disk is full/);
  });

  test("survives exit, a syntax error and a script that reads stdin", async () => {
    const calls = ["exit 3", "if (", "cat", "echo '", "cd /; X=1"].map((text) => on.host.call(text, { check: false }));
    expect((await Promise.all(calls)).map(({ code }) => code)).toEqual([3, 2, 0, 2, 0]);
    expect((await on.host.callInShell("fi")).code).toBe(2);
    expect((await on.host.call('echo "[$X]"; [ "$PWD" -ef "$HOME" ]')).stdout).toBe("[]\n");
  });

  test("carries binary data both ways", async () => {
    const data = randomBytes(200_000);
    expect((await on.host.call(sh`printf ${printfFormat(data)}`)).bytes.equals(data)).toBe(true);
  });

  test("answers pipelined calls in order, in one round trip", async () => {
    const before = on.host.roundTrips;
    on.host.define('twice() { echo "$1$1"; }');
    const answers = await Promise.all([1, 2, 3].map((n) => on.host.call(`twice ${n}; echo ${n} >&2`)));
    expect(answers.map(({ stdout, stderr }) => stdout + stderr)).toEqual(["11\n1\n", "22\n2\n", "33\n3\n"]);
    await on.host.call("true");
    expect(on.host.roundTrips - before).toBe(2);
  });

  test("finds programs in sbin, and keeps scripts out of the process list", async () => {
    expect((await on.host.call("echo $PATH")).stdout).toMatch(/:\/usr\/local\/sbin:\/usr\/sbin:\/sbin\n$/);
    const secret = randomBytes(8).toString("hex");
    const { stdout } = await on.host.call(`: ${secret}; cat /proc/[0-9]*/cmdline`, { check: false });
    expect(stdout).toContain("python3");
    expect(stdout).not.toContain(secret);
  });

  test("holds a lock until it is closed", async () => {
    const holder = hostFor(on.place);
    const take = sh`flock -n ${on.folder}/lock true`;
    holder.define(sh`exec 9>>${on.folder}/lock`);
    expect((await holder.callInShell("flock -n 9")).code).toBe(0);
    expect((await on.host.call(take, { check: false })).code).toBe(1);
    await holder.close();
    expect((await on.host.call(take, { check: false })).code).toBe(0);
    await expect(holder.call("true")).rejects.toBeInstanceOf(ConnectionError);
  });

  test("is killed by a timeout, and never opened again", async () => {
    const host = hostFor(on.place);
    const pid = (await host.call("sleep 100 & echo $!")).stdout;
    const [late, queued] = await Promise.all([host.call("sleep 100", { timeout: 50 }), host.call(":")].map(failureOf));
    expect(late).toBeInstanceOf(TimeoutError);
    expect(queued).toBeInstanceOf(ConnectionError);
    await expect(host.call("true")).rejects.toBeInstanceOf(ConnectionError);
    await expect(host.run("true")).rejects.toBeInstanceOf(ConnectionError);
    await expectToEnd(on.host, pid);
  });
}
