import type { Diagnosis } from "../../diagnose/doctor/index.ts";
import { problemLines } from "../../report/problems.ts";
import type { Style } from "../../report/style.ts";
import { wrap } from "../../report/text.ts";
import { count } from "../../util/figures.ts";

export function doctorLines({ findings, notes, versions }: Diagnosis, style: Style): string[] {
  const { paint, columns } = style;
  const parts = [...new Set(versions.map(({ name, version }) => `${name} ${version}`))].join(", ");
  const problems = problemLines([...findings, ...notes], style);
  const warnings = notes.filter(({ level }) => level === "warning").length;
  return [
    ...(parts ? wrap(parts, columns, "").map((line) => paint("dim", line)) : []),
    ...(problems.length > 0 ? [...(parts ? [""] : []), ...problems, ""] : []),
    findings.length > 0
      ? paint("red", `Found ${count(findings.length, "problem")}.`)
      : warnings > 0
        ? paint("yellow", `Found no fault, but ${count(warnings, "warning")}.`)
        : paint("green", "Found nothing wrong."),
  ];
}
