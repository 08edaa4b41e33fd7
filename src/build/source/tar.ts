import { bytesOf, type RawName } from "./entry.ts";

/**
 * Headers in GNU tar's format. Node.js's tar libraries take names as text, and so cannot carry one that is not UTF-8.
 */
export interface TarMember {
  kind: keyof typeof TYPES;
  name: RawName;
  mode: number;
  size: number;
  time: number;
  target?: RawName;
}

const TYPES = { file: "0", link: "2", folder: "5", longName: "L", longTarget: "K" } as const;
const BLOCK = 512;
const NAME_FIELD = 100;

export function header(member: TarMember): Buffer {
  const { name, target = "" } = member;
  return Buffer.concat([...overflow("longName", name), ...overflow("longTarget", target), block(member)]);
}

/** What follows `size` bytes of content. */
export function padding(size: number): Buffer {
  return Buffer.alloc((BLOCK - (size % BLOCK)) % BLOCK);
}

export function wholeFile(name: RawName, content: Buffer, kind: TarMember["kind"] = "file"): Buffer[] {
  return [header({ kind, name, mode: 0o600, size: content.length, time: 0 }), content, padding(content.length)];
}

export function endOfArchive(): Buffer {
  return Buffer.alloc(2 * BLOCK);
}

function overflow(kind: TarMember["kind"], text: RawName): Buffer[] {
  return text.length < NAME_FIELD ? [] : wholeFile("././@LongLink", bytesOf(`${text}\0`), kind);
}

function block({ kind, name, mode, size, time, target = "" }: TarMember): Buffer {
  const bytes = Buffer.alloc(BLOCK);
  const octal = (value: number, at: number, digits: number): void => {
    bytes.write(value.toString(8).padStart(digits, "0"), at, "latin1");
  };
  bytes.write(name, 0, NAME_FIELD, "latin1");
  octal(mode, 100, 7);
  octal(0, 108, 7);
  octal(0, 116, 7);
  if (size < 8 ** 11) {
    octal(size, 124, 11);
  } else {
    bytes[124] = 0x80;
    bytes.writeBigUInt64BE(BigInt(size), 128);
  }
  octal(time, 136, 11);
  bytes.write(`        ${TYPES[kind]}`, 148, "latin1");
  bytes.write(target, 157, NAME_FIELD, "latin1");
  bytes.write("ustar  ", 257, "latin1");
  let checksum = 0;
  for (let at = 0; at < BLOCK; at++) checksum += bytes[at] as number;
  bytes.write(`${checksum.toString(8).padStart(6, "0")}\0`, 148, "latin1");
  return bytes;
}
