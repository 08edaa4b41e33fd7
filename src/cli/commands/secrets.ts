import { UsageError } from "../../model/errors.ts";
import type { Command, Invocation } from "../command.ts";

/** In base64, a secret of this size still fits in a slots.yaml. */
const LARGEST = 512 * 1024;

async function input({ options }: Invocation, question: string, limit: number): Promise<Buffer> {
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

export const secrets: Command[] = [
  {
    name: "encrypt",
    group: "Set up",
    summary: "Read a secret on stdin, and print the value for !decrypt",
    example: "slots encrypt < token.txt",
    async run(_call, invocation) {
      const { encrypt } = await import("../../config/age.ts");
      const value = await encrypt(await input(invocation, "Secret:", LARGEST));
      return { json: { value }, text: value, essential: true };
    },
  },
  {
    name: "decrypt",
    group: "Set up",
    summary: "Read a value for !decrypt on stdin, and print the secret",
    example: "slots decrypt < value.txt",
    async run({ flags }, invocation) {
      const { decrypt } = await import("../../config/age.ts");
      const plain = await decrypt((await input(invocation, "Value:", 2 * LARGEST)).toString());
      if (flags.json || process.stdout.isTTY) return { json: { value: `${plain}` }, text: `${plain}`, essential: true };
      // A pipe or a file gets the very bytes, with no newline added.
      process.stdout.write(plain);
      return {};
    },
  },
];
