// A host posts with no operator, and an operator, who may have no curl, posts when no host answers.
import { join } from "node:path";
import { execa } from "execa";
import { expect, onTestFinished, test } from "vitest";
import { payloadFor, postFor } from "../../../src/notify/payload.ts";
import { installWebhooks } from "../../../src/notify/webhooks.ts";
import { hostProgram } from "../../../src/util/package.ts";
import { Masker } from "../../../src/util/secret.ts";
import { localRoot } from "../../support/host-root.ts";
import { processesIn, REPO, until } from "../../support/project.ts";
import { startWebhook } from "../../support/webhook.ts";

const MESSAGE = "shop on web1: It's done.";

/** Each returns when its last try is over. */
const SENDERS = {
  async operator(url) {
    await execa("node", [join(REPO, "conf/notify.cjs")], { input: JSON.stringify([postFor(url, MESSAGE)]) });
  },
  async host(url) {
    const root = { name: "web1", ...localRoot(undefined, (script) => hostProgram("shell/root.sh") + script) };
    const fleet = { members: [root], each: (roots, work) => Promise.all(roots.map(work)) };
    const report = { masker: new Masker(), warn: expect.fail };
    await installWebhooks({ config: { name: "shop", notify: [url] }, fleet, report });
    await root.host.close();
    await execa("sh", [join(root.path, "state/bin/notify"), "It's done."]);
    await until(() => processesIn(root.path).length === 0, "curl ends");
  },
};

const ANSWERS = [
  [[], true],
  [[503], true],
  [[429], true],
  [[404], false],
  [[302], false],
];

test.for(Object.keys(SENDERS).flatMap((sender) => ANSWERS.map((row) => [sender, ...row])))(
  "a message from the %s, after the answers %j, arrives: %s",
  async ([sender, answers, arrives]) => {
    const webhook = await startWebhook();
    onTestFinished(webhook.close);
    webhook.answers.push(...answers);
    await SENDERS[sender](webhook.url);
    expect(webhook.answers).toEqual([]);
    expect(webhook.messages).toEqual(arrives ? [JSON.parse(payloadFor(webhook.url, MESSAGE))] : []);
  },
);
