import type { Context } from "../../engine/context.ts";
import { isListed, showUrl } from "../judge/urls.ts";
import type { Answered, Sender } from "./sender.ts";
import type { Trials } from "./trials.ts";

/** An app with a route for everything answers a missing file with a page. */
function isAbsent({ reply, html }: Answered): boolean {
  return reply.status === 404 || (reply.status === 200 && /^\s*<(?!svg|\?xml)/i.test(html));
}

/**
 * The assets that the new build's pages name, and that it lacks. The log cannot show these: a new name is in no log
 * yet, and after the swap nginx hides a lost file for a while by serving the old build's.
 */
export async function missingAssets(
  { config, proxy }: Context,
  { assets }: Trials,
  senders: { old: Sender; new: Sender },
): Promise<string[]> {
  const skip = [...(config.warmup.replay?.skip ?? []), config.media?.url ?? []].flat();
  const isFile = (path: string): boolean => config.static !== undefined && path.startsWith(config.static.url);
  // Any other image may be a visitor's upload, or a counter.
  const counts = (path: string): boolean => (isFile(path) ? proxy.followsLinks : /\.(css|m?js)$/i.test(path));
  const named = [...assets.new].filter(([path]) => counts(path) && !isListed(skip, path));
  const missing: string[] = [];
  for (const [path, page] of named.sort(([a], [b]) => Number(assets.old.has(a)) - Number(assets.old.has(b)))) {
    if (senders.new.left <= 0 || missing.length >= 3) break;
    const request = { name: page.name, method: "GET", url: path };
    const answer = await senders.new.send(request);
    if (!isAbsent(answer)) continue;
    // A link that was dead before is not this release's doing.
    if (assets.old.has(path) && (senders.old.left <= 0 || isAbsent(await senders.old.send(request)))) continue;
    const before = assets.old.has(path) ? "the old build has it" : "the old build's pages do not name it";
    const got = answer.reply.status === 404 ? "404" : "with a page of HTML";
    missing.push(`GET ${showUrl(path)}, which ${showUrl(page.url)} names, answered ${got}; ${before}`);
  }
  return missing;
}
