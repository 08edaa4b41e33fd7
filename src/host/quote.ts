/** One word for a POSIX shell. Every value that reaches a shell passes through here. */
export function quote(word: string | number): string {
  const text = String(word);
  if (text.includes("\0")) throw new TypeError("a shell word cannot hold a NUL byte");
  return /^[\w@+:,./-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

export type Words = string | number | readonly (string | number)[];

/** A shell script in which each `${value}` is one quoted word, and each `${list}` one quoted word an item. */
export function sh(parts: TemplateStringsArray, ...values: Words[]): string {
  return parts.reduce((script, part, index) => {
    const value = values[index - 1] ?? [];
    return script + (typeof value === "object" ? value.map(quote).join(" ") : quote(value)) + part;
  });
}

/** A format that makes `printf` print `data`. It reads the same between single quotes in sh, csh and fish. */
export function printfFormat(data: string | Buffer): string {
  return Buffer.from(data)
    .toString("latin1")
    .replace(/^-|[^ -~]|['!%\\]/g, (byte) => `\\${byte.charCodeAt(0).toString(8).padStart(3, "0")}`);
}

/** A command line that has `sh` run `script`, whichever login shell reads it. */
export function forLoginShell(script: string): string {
  return `exec sh -c 'eval "$(printf "$1")"' sh '${printfFormat(script)}'`;
}
