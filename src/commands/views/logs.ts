import type { LogKind } from "../../model/log-kinds.ts";
import type { LogLine } from "../../operations/logs.ts";
import type { Style, Tone } from "../../report/style.ts";
import { printable } from "../../report/text.ts";

const TONES: Partial<Record<LogKind, Tone>> = { app: "green", background: "cyan", error: "red" };

/** `hosts` are named when there are several, and logs unless only one was asked for. Lines are never cut. */
export function logLines(lines: LogLine[], hosts: string[], labelled: boolean, { paint }: Style): string[] {
  const hostWidth = Math.max(...hosts.map((name) => name.length));
  return lines.map(({ host, log, name, text }) => {
    const label = [hosts.length > 1 && host.padEnd(hostWidth), labelled && name.padEnd(6)].filter(Boolean).join(" ");
    return printable(label)
      ? `${paint(TONES[log] ?? "dim", `${printable(label)} |`)} ${printable(text)}`
      : printable(text);
  });
}
