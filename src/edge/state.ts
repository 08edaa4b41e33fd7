import { sh } from "../host/quote.ts";
import type { HostRoot } from "../store/root.ts";
import { factsOf, parseJson } from "../store/root-state.ts";
import { digest } from "../util/digest.ts";
import { RefusedError } from "../util/errors.ts";
import { hostProgram } from "../util/package.ts";
import type { Claim } from "./claims.ts";

/** Rises when an older slots would misread what the edge stores. */
export const EDGE_FORMAT = 1;

export interface Installed {
  revision: number;
  http: number;
  https: number;
}

/** What the host has noted of one name's certificate. Times are milliseconds. */
export interface Renewal {
  /** When it is to be renewed. Absent without a certificate. */
  due?: number;
  /** The CA's directory, or `files`. */
  source?: string;
  failure?: { next: number; reason: string };
}

/** A host's edge, as one project sees it. */
export interface EdgeState {
  root: HostRoot;
  folder: string;
  /** The project's name at the edge. */
  id: string;
  /** Who we are on the host, and what that user could do without root. */
  uid: number;
  writable: boolean;
  lowestPort: number;
  /** Absent where there is no edge yet. */
  owner: { uid: number; name: string } | undefined;
  installed: Installed | undefined;
  /** What its nginx was last started with. */
  loaded: Installed | undefined;
  runs: boolean;
  renews: boolean;
  /** Its ports are being kept open for it, by a takeover that has not ended. */
  awaited: boolean;
  claim: Claim | undefined;
  others: Claim[];
  /** Of all claims. A change is made only while it still holds. */
  checksum: string;
  /** The version of the claim that was carried out to its end. */
  done: string | undefined;
  linked: string[];
  hasSocket: boolean;
  renewals: Map<string, Renewal>;
  /** The output of `slots_listeners`, from before the rest was read. */
  listeners: string;
}

/** A project's root is what tells it from others. The name is for people. */
function siteId(root: HostRoot, project: string): string {
  return `${project.replace(/\W/g, "_").slice(0, 16)}-${digest(root.path).slice(0, 8)}`;
}

/** One round trip, with no lock and no sudo. */
export async function readEdge(root: HostRoot, folder: string, project: string): Promise<EdgeState> {
  const id = siteId(root, project);
  const { stdout } = await root.host.call(
    `${hostProgram("edge/edge_read.sh")}slots_listeners; ${sh`edge_read ${folder} ${id}`}`,
  );
  const facts = factsOf(stdout);
  const one = new Map(facts);
  const all = (key: string): string[] => facts.flatMap(([name, value]) => (name === key ? value : []));
  const format = one.get("format");
  if (format !== undefined && !(Number(format) <= EDGE_FORMAT)) {
    throw new RefusedError(
      `the edge in ${folder} has format ${format}, and this slots knows only up to ${EDGE_FORMAT}`,
      {
        host: root.name,
        remedy: "It was written by a newer slots. Upgrade slots.",
      },
    );
  }
  const claims = all("site").flatMap((line) => parseJson<Claim>(line) ?? []);
  const [uid, name = ""] = one.get("owner")?.split(" ") ?? [];
  return {
    root,
    folder,
    id,
    uid: Number(one.get("uid")),
    writable: one.has("writable"),
    lowestPort: Number(one.get("unprivileged") ?? 1024),
    owner: uid === undefined ? undefined : { uid: Number(uid), name },
    installed: installedIn(one.get("settings")),
    loaded: installedIn(one.get("loaded")),
    runs: all("runs").includes("nginx"),
    renews: all("runs").includes("renewer"),
    awaited: one.has("awaited"),
    claim: claims.find((claim) => claim.id === id),
    others: claims.filter((claim) => claim.id !== id),
    checksum: one.get("checksum") ?? "",
    done: one.get("done"),
    linked: all("linked"),
    hasSocket: one.has("socket"),
    renewals: renewalsIn(all("life"), all("failure")),
    listeners: all("listener")
      .map((line) => `listener ${line}\n`)
      .join(""),
  };
}

function installedIn(line: string | undefined): Installed | undefined {
  const [revision, http, https] = line?.split(" ").map(Number) ?? [];
  return revision && http && https ? { revision, http, https } : undefined;
}

function renewalsIn(lives: string[], failures: string[]): Map<string, Renewal> {
  const renewals = new Map<string, Renewal>();
  for (const [name = "", , , due, source = ""] of lives.map((line) => line.split(" ")))
    renewals.set(name, { due: Number(due) * 1000, source });
  for (const [name = "", next, , , ...words] of failures.map((line) => line.split(" ")))
    renewals.set(name, {
      ...renewals.get(name),
      failure: { next: Number(next) * 1000, reason: words.join(" ").trim() },
    });
  return renewals;
}
