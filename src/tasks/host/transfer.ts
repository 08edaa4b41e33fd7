import { posix } from "node:path";
import { PassThrough } from "node:stream";
import { quote, sh } from "../../host/quote.ts";
import { UsageError } from "../../util/errors.ts";
import type { FileOptions, PutOptions } from "../types.ts";
import { type Found, find, tend } from "./files.ts";
import { pathWord, type Spot } from "./scope.ts";

/** One end of a copy. */
export interface End {
  spot: Spot;
  path: string;
  options: PutOptions;
}

/** Copies between this machine and a host, in either direction. Gives the paths that it wrote. */
export async function copy(from: End, to: End): Promise<string[]> {
  const found = await find(from.spot, from.path, from.options);
  const target = found.length > 1 ? { ...to, path: `${to.path}/` } : to;
  const written: string[] = [];
  for (const item of found) {
    if (item.folder && to.options.mode) throw new UsageError(`mode applies to files, and ${item.path} is a folder`);
    written.push(await copyOne(from.spot, item, from.options, target));
  }
  return written;
}

async function copyOne(source: Spot, item: Found, options: FileOptions, to: End): Promise<string> {
  const name = posix.basename(item.path);
  const [read, write] = item.folder
    ? [sh`cd ${item.path} && tar -cf - .`, `unpack ${pathWord(to.path)}/${quote(name)}`]
    : [sh`cat ${item.path}`, writeScript(to, name, item)];
  // The writer is told that the input has ended only when the reader has succeeded.
  const [stdout, input] = [new PassThrough(), new PassThrough()];
  stdout.pipe(input, { end: false });
  const drained = new Promise((done) => stdout.once("end", done));
  const writing = tend(to.spot, write, to.options, { input });
  writing.catch((error) => stdout.destroy(error));
  for (const stream of [stdout, input]) stream.on("error", () => {});
  try {
    await tend(source, read, options, { stdout });
    await Promise.race([drained, writing]);
    input.end();
  } catch (error) {
    input.destroy(error as Error);
    await writing.catch(() => {});
    throw error;
  }
  return (await writing).stdout;
}

/** `name` is the file's name when `to` is a folder. */
export async function write(to: End, content: string | Uint8Array, name?: string): Promise<string> {
  const input = Buffer.from(content);
  return (await tend(to.spot, writeScript(to, name, { size: input.length, mode: "644" }), to.options, { input }))
    .stdout;
}

function writeScript(
  { path, options: { mode } }: End,
  name: string | undefined,
  { size, mode: usualMode }: Pick<Found, "size" | "mode">,
): string {
  if (mode !== undefined && !(typeof mode === "string" && /^[0-7]{3,4}$/.test(mode)))
    throw new UsageError(`mode must be a string such as "0644", not ${mode}`);
  return `receive ${pathWord(path)} ${sh`${name ?? ""} ${size} ${usualMode} ${mode ?? ""}`}`;
}
