/** Something that an operator should know, and what to do about it. */
export interface Problem {
  /** An `error` touches the live site or stops a release. A `note` is a state that someone chose, or that will pass. */
  level: "error" | "warning" | "note";
  /** Names the kind, for scripts. */
  code: string;
  host: string | null;
  message: string;
  detail?: string | undefined;
  remedy: string;
}

export function problem(
  level: Problem["level"],
  code: string,
  host: string | null,
  message: string,
  remedy: string,
): Problem {
  return { level, code, host, message, remedy };
}

export function worstFirst(problems: Problem[]): Problem[] {
  return (["error", "warning", "note"] as const).flatMap((level) => problems.filter((one) => one.level === level));
}
