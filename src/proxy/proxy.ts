import type { Build } from "../model/build.ts";
import type { Need } from "../store/needs.ts";
import type { HostRoot } from "../store/root.ts";
import type { ProxyPlan } from "./render.ts";

/** The nginx in front of the slots. */
export interface ReverseProxy {
  /** slots configures and runs it, so it has the maintenance page, the stage name and a log that slots can read. */
  managed: boolean;
  /** It follows the links on each request, so it can split traffic, and reach any slot that is asked for. */
  followsLinks: boolean;
  /** Whether slots runs it on this host. */
  runsOn(root: HostRoot): boolean;
  needs(root: HostRoot): Need[];
  /** A script that brings up to date what it reads from a build's folder. */
  refresh(build: Build, addresses: string[]): Promise<string>;
  /** Makes it take up links that have just moved. Absent where nothing has to be done. */
  follow?(root: HostRoot, plan: () => ProxyPlan): Promise<void>;
  /** Reloads a proxy that slots does not manage. */
  reload?(root: HostRoot): Promise<void>;
  /** Whether it may still send a request to a slot that is no longer linked. */
  lags(root: HostRoot): Promise<boolean>;
}
