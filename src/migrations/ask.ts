import { shellIn } from "../build/commands.ts";
import { lastLines } from "../host/output.ts";
import type { Instance } from "../store/root.ts";
import { parseJson } from "../store/root-state.ts";
import { TimeoutError } from "../util/errors.ts";
import { hostProgram } from "../util/package.ts";
import type { MigrationTool } from "./tools.ts";
import type { SchemaAnswer } from "./types.ts";

const PATIENCE = 120_000;

/** Asks a build for its models, and with `pending` for its migrations too. Gives the cause if it cannot say. */
export async function askBuild(
  at: Instance,
  { framework, line, database }: MigrationTool,
  { pending, prelude = "" }: { pending: boolean; prelude?: string },
): Promise<SchemaAnswer | string> {
  const program = hostProgram("migrations_common.py") + hostProgram(`migrations_${framework}.py`);
  const input = `${program}\nmain(json.loads(${JSON.stringify(JSON.stringify({ pending, database }))}))\n`;
  try {
    const options = { input, check: false, timeout: PATIENCE, signal: at.signal };
    const { stdout, stderr } = await shellIn(at).run(prelude + line, options);
    const answer = parseJson<SchemaAnswer>(/^slots-migrations (.*)$/m.exec(stdout)?.[1] ?? "");
    return answer ?? (lastLines(stderr.trim(), 1) || "it gave no answer");
  } catch (error) {
    if (error instanceof TimeoutError && !at.root.host.lost) return error.message;
    throw error;
  }
}
