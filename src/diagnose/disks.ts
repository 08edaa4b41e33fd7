import { type Problem, problem } from "../model/problem.ts";
import { bytes } from "../util/figures.ts";

/** With less room than this, the next build may not fit. */
const LOW: Room = { bytes: 250_000_000, files: 10_000 };
/** With less than this, or than a fiftieth of a small disk, an upload or a database's next write may fail. */
const FULL: Room = { bytes: 16_000_000, files: 100 };

interface Room {
  bytes: number;
  files: number;
}

const MAKE_ROOM = "Make room there; old builds go with: slots prune";

/** `disks` are lines of `stat -fc '%S %b %a %c %d %n'` for folders of the root, the root's own disk first. */
export function diskProblems({ name, path }: { name: string; path: string }, disks: string[]): Problem[] {
  const sizes = new Set<string>();
  return disks.flatMap((line, index) => {
    const words = line.split(" ");
    const [block = 0, blocks = 0, freeBlocks = 0, files = 0, freeFiles = 0] = words.map(Number);
    const [size, free] = [block * blocks, block * freeBlocks];
    const where = `the disk of ${index === 0 ? path : `${path}/${words.slice(5).join(" ")}`}`;
    // Some file systems tell no size, or no number of files.
    const lacks = (least: Room): string | undefined => {
      if (size > 0 && free < least.bytes) return `has only ${bytes(free)} of free space`;
      return files > 0 && freeFiles < least.files ? `has room for only ${freeFiles} more files (inodes)` : undefined;
    };
    const full = lacks({ bytes: Math.min(FULL.bytes, size / 50), files: Math.min(FULL.files, files / 50) });
    const low = lacks(LOW);
    // Folders on one disk are named once.
    const key = [size, files, full !== undefined].join();
    if (!low || sizes.has(key)) return [];
    sizes.add(key);
    const message = full ? `${where} is full: it ${full}` : `${where} ${low}`;
    return problem(full ? "error" : "warning", "disk", name, message, MAKE_ROOM);
  });
}
