/** A function to feed chunks to, which gives back frames: a header that ends in the body's 32-bit length, then the body. */
export function frameReader(
  headerSize: number,
  onFrame: (header: Buffer, body: Buffer) => void,
): (chunk: Buffer) => void {
  let held: Buffer = Buffer.alloc(0);
  return (chunk) => {
    held = held.length > 0 ? Buffer.concat([held, chunk]) : chunk;
    while (held.length >= headerSize) {
      const end = headerSize + held.readUInt32BE(headerSize - 4);
      if (held.length < end) return;
      const frame = held.subarray(0, end);
      held = held.subarray(end);
      onFrame(frame.subarray(0, headerSize), frame.subarray(headerSize));
    }
  };
}
