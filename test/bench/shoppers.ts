import { setTimeout as delay } from "node:timers/promises";
import { popular, randomFrom } from "../support/random.ts";

const PATIENCE = 8000;
const FORM = { "content-type": "application/x-www-form-urlencoded" };

/** What one visitor of test/apps/shop does. A third of them log in, and a quarter order. */
function journey(random) {
  const pages = [
    () => `/products/item-${popular(random, 200)}/`,
    () => "/",
    () => `/categories/${popular(random, 5)}/`,
    () => `/search/?q=${popular(random, 9)}${random() < 0.4 ? "&page=2" : ""}`,
    () => "/api/prices",
    () => "/about/",
  ];
  const steps = [0, 1].map(() => ({ path: pages[popular(random, pages.length)]() }));
  const login = random() < 0.33 ? [{ path: "/login/", body: "user=ada" }, { path: "/account/" }] : [];
  return [...login, ...steps, ...(random() < 0.25 ? [{ path: "/order/", body: "item=item-1" }] : [])];
}

/**
 * Seeded visitors, who arrive at random and fill the canary's buckets evenly. One is harmed by a wrong status, a blank
 * page, a missing style sheet, no answer in 8 s, or an answer that `isSlow`.
 */
export function startShoppers(site, { seed, perSecond, isSlow = (_answer) => false }) {
  const random = randomFrom(seed);
  const visits = [];
  let stopped = false;
  const visit = async (steps, bucket) => {
    const visitor = { bucket, arrived: Date.now(), harmed: false };
    const cookies = [`slots_bucket=${bucket}`];
    const ask = async ({ path, body = undefined }) => {
      const options = { body, headers: { ...FORM, cookie: cookies.join("; ") }, signal: AbortSignal.timeout(PATIENCE) };
      const began = performance.now();
      const answer = await site.get(path, options).catch(() => undefined);
      cookies.push(...(answer?.headers["set-cookie"] ?? []).map((line) => line.split(";")[0]));
      visitor.harmed = answer?.status !== 200 || !answer.text || isSlow({ ...answer, ms: performance.now() - began });
      return answer?.text;
    };
    let style = "";
    for (const step of steps) if (!visitor.harmed) style = /href="([^"]+)"/.exec(await ask(step))?.[1] ?? style;
    if (style && !visitor.harmed) await ask({ path: style });
    return visitor;
  };
  const arriving = (async () => {
    for (let index = 0; !stopped; index++) {
      visits.push(visit(journey(random), (index * 61) % 100));
      await delay((-1000 * Math.log(1 - random())) / perSecond);
    }
  })();
  return {
    async stop() {
      stopped = true;
      await arriving;
      return Promise.all(visits);
    },
  };
}
