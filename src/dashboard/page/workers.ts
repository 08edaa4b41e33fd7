import type { WorkersReport } from "../types.ts";
import { byId, h, show } from "./dom.ts";
import { Freshness, setUpTheme } from "./frame.ts";
import { empty } from "./marks.ts";
import { poolTables } from "./pools.ts";

const EVERY = 1000;
const NONE: WorkersReport = { live: null, stage: null, canary: 0, pools: [] };

const freshness = new Freshness("nginx does not give the workers' figures. The page goes on asking.");

async function refresh(): Promise<void> {
  const response = await fetch("workers.json", { signal: AbortSignal.timeout(10_000) });
  if (!response.ok) return freshness.lost();
  // On a host without a WSGI app, nginx has nobody to ask.
  const report = response.status === 204 ? NONE : ((await response.json()) as WorkersReport);
  const { live, canary, pools } = report;
  const none = "No uWSGI workers run on the host of this nginx. To see every host, run: slots dashboard";
  show(byId("summary"), live && `${live} is live`);
  show(byId("pools"), h("div.card", pools.length > 0 ? poolTables(pools, report, canary) : empty(none)));
  freshness.heard();
}

async function loop(): Promise<void> {
  if (!document.hidden) await refresh().catch(() => freshness.lost());
  setTimeout(loop, EVERY);
}

setUpTheme();
void loop();
