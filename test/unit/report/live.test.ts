import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { LiveProgress } from "../../../src/report/live.ts";
import { plainLines } from "../../../src/report/plain.ts";
import { width } from "../../../src/report/text.ts";

beforeEach(() => void vi.useFakeTimers().stubEnv("NO_COLOR", "1").stubEnv("TERM", "xterm"));
afterEach(() => void vi.useRealTimers().unstubAllEnvs());

/** Knows the one movement that progress makes: up some lines, and erase from there. */
function watch(columns, rows, hosts = ["local"]) {
  let lines = [""];
  const screen = {
    isTTY: true,
    columns,
    rows,
    write(text) {
      // biome-ignore lint/suspicious/noControlCharactersInRegex: it plays a terminal
      const [, up, rest] = /^(?:\r\x1b\[(\d+)A\x1b\[J)?(.*)$/s.exec(text);
      if (up) {
        expect(Number(up)).toBeLessThan(rows);
        lines = [...lines.slice(0, -1 - Number(up)), ""];
      }
      lines = (lines.join("\n") + rest).split("\n");
      return true;
    },
  };
  const live = new LiveProgress(screen, [], false);
  live.listener({ type: "target", project: "shop", target: undefined, hosts });
  const step = (id, title, state, host = "local") => live.listener({ type: "step", id, title, state, host, ms: 1500 });
  const frame = () => {
    vi.advanceTimersByTime(100);
    return lines.slice(1).join("\n");
  };
  return { live, screen, step, frame };
}

test("a running step shows its transfer, its output and its warm-up, and leaves one line", () => {
  const { live, step, frame } = watch(80, 24);
  step(1, "Build", "started");
  live.listener({ type: "transfer", host: "local", sent: 5e6, total: 10e6 });
  expect(frame()).toContain("████████░░░░░░░░ 5.0MB of 10MB");
  live.listener({ type: "transfer", host: "local", sent: 10e6, total: 10e6 });
  for (let n = 1; n <= 9; n++) live.listener({ type: "output", host: "local", text: `10%\r\x1b[2Jline ${n}` });
  expect(frame().match(/│.*/g)).toEqual([5, 6, 7, 8, 9].map((n) => `│ line ${n}`));
  const warming = { type: "warming", host: "local", slot: "c", workers: 4, p50: 1 } as const;
  live.listener({ ...warming, requests: 8, warm: 0, p99: 80 });
  live.listener({ ...warming, requests: 90, warm: 3, p99: 4 });
  expect(frame()).toContain("3/4 workers warm  p99 80ms → 4ms  █▁");
  live.listener({ type: "note", text: "A note." });
  step(1, "Build", "done");
  expect(frame()).toMatch(/^✓ Build +1\.5s\n {2}A note\.\n$/);
});

test.each([80, 30])("fifty hosts fit %i columns and 24 rows", (columns) => {
  const hosts = Array.from({ length: 50 }, (_, n) => `web${n + 1}`);
  const { live, step, frame } = watch(columns, 24, hosts);
  for (const [n, host] of hosts.entries()) step(n, "Warm", "started", host);
  for (const [n, host] of hosts.slice(0, 20).entries()) step(n, "Warm", "done", host);
  const lines = frame().split("\n");
  expect(lines.length).toBeLessThan(12);
  expect(Math.max(...lines.map(width))).toBeLessThanOrEqual(columns);
  expect(lines.join()).toMatch(/20\/50 hosts.*●{20}·.*web21/);
  for (const [n, host] of hosts.entries()) if (n >= 20) step(n, "Warm", n === 30 ? "failed" : "done", host);
  for (const host of hosts) live.listener({ type: "note", text: "warm", host });
  expect(frame()).toMatch(/^✗ Warm {2}failed on web31.*\n( {2}\[web\d\] warm\n){4} {2}… and 46 more/);
});

test("nothing is drawn over a question, or over what others write", async () => {
  const { live, screen, step, frame } = watch(80, 24);
  const { write } = screen;
  step(1, "Install", "started");
  expect(frame()).toContain("Install");
  await live.around(async (question) => {
    screen.write(question);
    live.listener({ type: "warning", text: "meanwhile" });
    expect(frame()).toBe("Password: ");
    screen.write("\n");
    return "";
  })("Password: ");
  screen.write("half a ");
  frame();
  screen.write("line\n");
  expect(frame()).toMatch(/^Password: \nWarning: meanwhile\nhalf a line\n. Install/);
  step(1, "Install", "done");
  live.close();
  expect(screen.write).toBe(write);
});

test("without a terminal, long transfers and warm-ups are plain lines, now and then", () => {
  const lines = [];
  const listen = plainLines((line) => lines.push(line), "normal");
  listen({ type: "step", id: 1, title: "Build", state: "started" });
  for (let sent = 1; sent <= 5; sent++) {
    vi.advanceTimersByTime(1000);
    listen({ type: "transfer", sent: sent * 1e6, total: 5e6 });
  }
  vi.advanceTimersByTime(1000);
  listen({ type: "warming", slot: "c", requests: 40, warm: 1, workers: 4, p50: 2, p99: 30 });
  expect(lines).toEqual([
    "  Sent 2.0MB of 5.0MB",
    "  Sent 4.0MB of 5.0MB",
    "  1 of 4 workers warm after 40 requests, p99 30ms",
  ]);
});
