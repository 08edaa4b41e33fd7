import { type Problem, problem } from "../../model/problem.ts";

/** The oldest version of each part that slots supports. docs/monitoring.md has the same table. */
const SUPPORTED: Record<string, string> = {
  "Node.js": "20",
  nginx: "1.18",
  uWSGI: "2.0.20",
  Python: "3.9",
  OpenSSH: "8.4",
  Docker: "20.10",
};

/** The first dotted number in what a program says of itself. */
export function versionIn(text: string): string | undefined {
  return /\d+(\.\d+)+/.exec(text)?.[0];
}

export function isOlder(version: string, least: string): boolean {
  const own = version.split(".").map(Number);
  const differences = least.split(".").map((part, index) => (own[index] ?? 0) - Number(part));
  return (differences.find(Boolean) ?? 0) < 0;
}

/** `said` is what each part, by name, printed for its version. */
export function versionProblems(host: string | null, said: Map<string, string>): Problem[] {
  return [...said].flatMap(([name, text]) => {
    const [version, least = "0"] = [versionIn(text), SUPPORTED[name]];
    if (version && !isOlder(version, least)) return [];
    const message = version
      ? `${name} ${version} is older than ${least}, the oldest that slots supports`
      : `${name} does not tell its version: ${text}`;
    return problem("error", "version", host, message, `Install ${name} ${least} or later.`);
  });
}
