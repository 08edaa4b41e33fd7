import type { HostRoot } from "../store/root.ts";

/** One thing that a host still needs. */
export interface Change {
  title: string;
  /** It runs under `set -e`. */
  script: string;
  input?: string;
  /** The SSH user can do it without root. */
  asLogin?: boolean;
  /** It alters the rights that a connection gets, so only a new one shows the result. */
  reconnect?: boolean;
}

/** A host as provision finds it. Its root may be missing, or closed to the SSH user. */
export interface Ground {
  root: HostRoot;
  user: string;
  uid: string;
  gid: string;
  /** Absolute. */
  folder: string;
}
