import type { Problem } from "../model/problem.ts";
import type { Style, Tone } from "./style.ts";
import { oneLine, printable, someOf, wrap } from "./text.ts";

const LOOKS: Record<Problem["level"], [string, Tone]> = {
  error: ["Error", "red"],
  warning: ["Warning", "yellow"],
  note: ["Note", "cyan"],
};

/** Each problem with its remedy. One that several hosts share is given once. */
export function problemLines(problems: Problem[], { columns, paint }: Style): string[] {
  const groups = new Map<string, { first: Problem; hosts: string[] }>();
  for (const one of problems) {
    const key = `${one.message}\n${one.remedy}`;
    const group = groups.get(key) ?? { first: one, hosts: [] };
    if (one.host !== null && one.host !== "local") group.hosts.push(one.host);
    groups.set(key, group);
  }
  return [...groups.values()].flatMap(({ first: { level, message, detail, remedy }, hosts }) => {
    const [label, tone] = LOOKS[level];
    const where = hosts.length > 0 ? `${someOf(hosts)}: ` : "";
    const [head = "", ...more] = wrap(oneLine(`${label}: ${where}${message}`), columns);
    return [
      paint(tone, `${label}:`) + head.slice(label.length + 1),
      ...more,
      ...(detail ? printable(detail).split("\n") : []).map((line) => paint("dim", `    ${line}`)),
      // A command is not broken over lines, so that it can be copied.
      ...printable(remedy)
        .split("\n")
        .map((line) => `  ${line}`),
    ];
  });
}
