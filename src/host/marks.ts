const LEAD = 0x1e;
const CLOSE = ";";

/**
 * Marks that a shell prints into its own output, to show where a script's part begins and ends. A mark's first byte is
 * not in the command that prints it, so neither a process list nor a shell trace holds one.
 */
export class OutputMarks {
  /** It has to be unlikely, not secret, and node:crypto would add to every start-up. */
  readonly #token: string = [0, 0].map(() => Math.random().toString(36).slice(2)).join("");

  /** The command that prints a mark. `value` is shell text, such as `$?`. */
  print(value: string = ""): string {
    return `printf '\\036${this.#token}%s${CLOSE}' "${value}"`;
  }

  /** A function to feed a stream's chunks to. Without a chunk, it gives up the bytes that it was holding back. */
  reader(onData: (data: Buffer) => void, onMark: (value: string) => void): (chunk?: Buffer) => void {
    const opening = Buffer.from(String.fromCharCode(LEAD) + this.#token);
    let held: Buffer = Buffer.alloc(0);
    const pass = (length: number): void => {
      if (length > 0) onData(held.subarray(0, length));
      held = held.subarray(length);
    };
    return (chunk) => {
      if (!chunk) return pass(held.length);
      held = held.length > 0 ? Buffer.concat([held, chunk]) : chunk;
      for (let start = held.indexOf(opening); start >= 0; start = held.indexOf(opening)) {
        pass(start);
        const end = held.indexOf(CLOSE, opening.length);
        if (end < 0) return;
        const value = held.toString("latin1", opening.length, end);
        held = held.subarray(end + 1);
        onMark(value);
      }
      const lead = held.indexOf(LEAD, Math.max(0, held.length - opening.length)) < 0 ? -1 : held.lastIndexOf(LEAD);
      const mayOpen = lead >= 0 && held.subarray(lead).equals(opening.subarray(0, held.length - lead));
      pass(mayOpen ? lead : held.length);
    };
  }
}
