import { shellIn } from "../build/commands.ts";
import { lastLines } from "../host/output.ts";
import { callInApp } from "../store/host-package.ts";
import type { Instance } from "../store/root.ts";
import { TimeoutError } from "../util/errors.ts";
import type { MigrationTool } from "./tools.ts";
import type { SchemaAnswer } from "./types.ts";

const PATIENCE = 120_000;

/** Asks a build for its models, and with `pending` for its migrations too. Gives the cause if it cannot say. */
export async function askBuild(
  at: Instance,
  { framework, line, database }: MigrationTool,
  { pending, prelude = "" }: { pending: boolean; prelude?: string },
): Promise<SchemaAnswer | string> {
  try {
    const { answer, stderr } = await callInApp<SchemaAnswer | null>(
      (input) => shellIn(at).run(prelude + line, { input, check: false, timeout: PATIENCE, signal: at.signal }),
      `migrations.${framework}.describe`,
      { pending, database },
    );
    return answer ?? (lastLines(stderr.trim(), 1) || "it gave no answer");
  } catch (error) {
    if (error instanceof TimeoutError && !at.root.host.lost) return error.message;
    throw error;
  }
}
