import type { Running } from "./up-down.ts";

export function describeRunning({ live, stage, urls }: Running): string {
  const staged = stage ? `\nBuild ${stage} is staged at ${urls.stage}` : "";
  return (
    (live ? `Build ${live} is live at ${urls.live}` : `Nothing is live yet, so ${urls.live} answers 503.`) + staged
  );
}
