import { isUtf8 } from "node:buffer";
import { closeSync, openSync, readSync } from "node:fs";
import { relative } from "node:path";
import { messageOf, UsageError } from "../util/errors.ts";

export const MEGABYTE: number = 1024 * 1024;

const CAUSES: Record<string, string> = {
  ENOENT: "it does not exist",
  ENOTDIR: "it does not exist",
  EISDIR: "it is a folder",
  EACCES: "permission denied",
};

/** The text of a user's file, with LF line ends and no byte-order mark. `what` names it in errors: "the template". */
export function readText(path: string, what: string, limit: number = MEGABYTE): string {
  let bytes: Buffer;
  try {
    bytes = readUpTo(path, limit + 1);
  } catch (error) {
    const cause = CAUSES[(error as NodeJS.ErrnoException).code ?? ""] ?? messageOf(error);
    throw new UsageError(`cannot read ${what} ${shownPath(path)}: ${cause}`, { cause: error });
  }
  if (bytes.length > limit) {
    throw new UsageError(`${what} ${shownPath(path)} is larger than the limit of ${limit / MEGABYTE} MB`);
  }
  return decodeText(bytes, shownPath(path));
}

export function decodeText(bytes: Buffer, name: string): string {
  const text = decode(bytes, name)
    .replace(/\r\r?\n|\r/g, "\n")
    // Files that were joined with `cat` carry a mark at the start of each part.
    .replace(/(^|\n)\uFEFF+/g, "$1");
  const nul = text.indexOf("\0");
  if (nul >= 0) throw notText(name, text.slice(0, nul), "holds a NUL byte, so the file is not text");
  return text;
}

/** A path as the user would type it from the current folder. */
export function shownPath(path: string): string {
  const short = relative(process.cwd(), path);
  return short === "" || short.startsWith("..") ? path : short;
}

/** Reads without trusting the file's size, which a pipe or a device does not have. */
function readUpTo(path: string, limit: number): Buffer {
  const descriptor = openSync(path, "r");
  try {
    const buffer = Buffer.allocUnsafe(limit);
    let size = 0;
    for (let count = 1; count > 0 && size < limit; size += count) {
      count = readSync(descriptor, buffer, size, limit - size, null);
    }
    return buffer.subarray(0, size);
  } finally {
    closeSync(descriptor);
  }
}

function decode(bytes: Buffer, name: string): string {
  const start = bytes.subarray(0, 4).toString("hex");
  if (start === "fffe0000" || start === "0000feff") throw notText(name, "", "is in UTF-32");
  // Without a mark, UTF-16 shows in the zero halves of the first two characters.
  const bigEndian = /^(feff|00..00..)/.test(start);
  if (bigEndian || /^(fffe|..00..00)/.test(start)) {
    const pairs = Buffer.from(bytes.subarray(0, bytes.length & ~1));
    const text = (bigEndian ? pairs.swap16() : pairs).toString("utf16le");
    const broken = bytes.length % 2 === 1 ? text.length : text.search(/\p{Surrogate}/u);
    if (broken >= 0) throw notText(name, text.slice(0, broken), "is not valid UTF-16");
    return text;
  }
  const text = bytes.toString("utf8");
  if (isUtf8(bytes)) return text;
  const before = text.slice(0, text.indexOf("\uFFFD"));
  throw notText(name, before, "is not UTF-8; it may be in a legacy code page such as Windows-1252");
}

function notText(name: string, before: string, cause: string): UsageError {
  const line = before.split(/\r\n?|\n/).length;
  return new UsageError(`${name}:${line}: this line ${cause}`, { remedy: "Save the file as UTF-8." });
}
