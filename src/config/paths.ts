import { homedir } from "node:os";
import { join, resolve } from "node:path";

/** A path on the operator's machine: relative to `folder`, or to the home folder after `~`. */
export function localPath(folder: string, path: string): string {
  return resolve(folder, /^~(\/|$)/.test(path) ? join(homedir(), path.slice(1)) : path);
}

/** Commands on a host start in the SSH user's home, so `~/x` is `x` there. */
export function remotePath(path: string): string {
  const tidy = join(path.replace(/^~(\/+|$)/, "./")).replace(/(?<=.)\/$/, "");
  return /^[-~]/.test(tidy) ? `./${tidy}` : tidy;
}
