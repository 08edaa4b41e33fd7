import { execa } from "execa";
import type { Context } from "../engine/context.ts";
import { Lines } from "../host/output.ts";
import { ignore } from "../host/timing.ts";
import { packagePath } from "../util/package.ts";
import { payloadFor } from "./payload.ts";
import { subjectOf, webhooksOf } from "./webhooks.ts";

/** Milliseconds for which an unanswered message keeps this process: a CI job may end all that outlives it. */
const LINGER = 1000;

/** Returns at once. The posting goes on in a process of its own, with retries, after this one has ended. */
export async function send(ctx: Context, text: string): Promise<void> {
  const { config, report } = ctx;
  const urls = await webhooksOf(ctx);
  if (urls.length === 0) return;
  const message = report.masker.mask(`${subjectOf(config)}: ${text}`);
  const child = execa(process.execPath, [packagePath("conf/notify.cjs")], {
    cwd: "/",
    detached: true,
    buffer: false,
    stderr: "ignore",
    input: JSON.stringify(urls.map((url) => ({ url, body: payloadFor(url, message) }))),
  });
  const faults = new Lines((line) => {
    const [index, fault] = line.split(" ");
    const url = urls[Number(index)];
    if (url) report.warn(`The webhook at ${new URL(url).host} has not taken the message: ${fault}`);
  });
  const timer = setTimeout(() => child.stdout.destroy(), LINGER);
  child.stdout.on("data", (data: Buffer) => faults.add(data)).on("close", () => clearTimeout(timer));
  child.on("error", (error) => report.warn(`The webhooks could not be told: ${error.message}`)).unref();
  child.catch(ignore);
}
