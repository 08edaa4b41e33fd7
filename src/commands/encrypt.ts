import { command, type Terminal } from "../engine/command/index.ts";
import { UsageError } from "../util/errors.ts";

/** In base64, a secret of this size still fits in a slots.yaml. */
export const LARGEST = 512 * 1024;

export async function input({ options }: Terminal, question: string, limit: number): Promise<Buffer> {
  const chunks: Buffer[] = options.prompt ? [Buffer.from(await options.prompt(question, { hidden: true }))] : [];
  let size = chunks[0]?.length ?? 0;
  const { addAbortSignal } = await import("node:stream");
  const stdin = options.prompt ? [] : addAbortSignal(options.signal ?? new AbortController().signal, process.stdin);
  for await (const chunk of stdin) {
    chunks.push(chunk);
    size += chunk.length;
    if (size > limit) throw new UsageError(`stdin holds more than the limit of ${limit / 1024} kB`);
  }
  if (size === 0) throw new UsageError("stdin is empty", { remedy: "Give the value through a pipe, or with < FILE." });
  return Buffer.concat(chunks);
}

export default command({
  name: "encrypt",
  group: "Set up",
  summary: "Read a secret on stdin, and print the value for !decrypt",
  example: "slots encrypt < token.txt",
  json: "value",
  async show(terminal) {
    const { encrypt } = await import("../config/age.ts");
    const value = await encrypt(await input(terminal, "Secret:", LARGEST));
    return { json: { value }, text: value, essential: true };
  },
});
