import type { Context } from "../engine/context.ts";
import { startChild } from "../host/child.ts";
import { Lines } from "../host/output.ts";
import { ignore } from "../host/timing.ts";
import { packagePath } from "../util/package.ts";
import { postFor } from "./payload.ts";
import { subjectOf, webhooksOf } from "./webhooks.ts";

/** Milliseconds for which an unanswered message keeps this process: a CI job may end all that outlives it. */
const LINGER = 1000;

/** Returns at once. The posting goes on in a process of its own, with retries, after this one has ended. */
export async function send(ctx: Context, text: string): Promise<void> {
  const { config, report } = ctx;
  const urls = await webhooksOf(ctx);
  if (urls.length === 0) return;
  const message = report.masker.mask(`${subjectOf(config)}: ${text}`);
  const { stdin, stdout, exit, release } = startChild(process.execPath, [packagePath("conf/notify.cjs")], {
    cwd: "/",
    detached: true,
  });
  const faults = new Lines((line) => {
    const [index, fault] = line.split(" ");
    const url = urls[Number(index)];
    if (url) report.warn(`The webhook at ${new URL(url).host} has not taken the message: ${fault}`);
  });
  const timer = setTimeout(release, LINGER);
  stdout.on("data", (data: Buffer) => faults.add(data)).on("end", () => clearTimeout(timer));
  exit.catch((error) => report.warn(`The webhooks could not be told: ${error.message}`));
  stdin.on("error", ignore).end(JSON.stringify(urls.map((url) => postFor(url, message))));
}
