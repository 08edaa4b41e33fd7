// Posts to webhooks, in a process of its own so that it can outlive the command. It reads a list of Posts, as in
// src/notify/payload.ts, and prints the index and the fault of each that fails at its first try.
const { readFileSync } = require("node:fs");
const { setTimeout: delay } = require("node:timers/promises");

process.stdout.on("error", () => {});

async function post({ url, headers, body, seconds }) {
  const target = new URL(url);
  if (target.username) {
    headers.authorization = `Basic ${Buffer.from(decodeURIComponent(`${target.username}:${target.password}`)).toString("base64")}`;
    target.username = target.password = "";
  }
  const signal = AbortSignal.timeout(seconds * 1000);
  const answer = await fetch(target, { method: "POST", headers, body, redirect: "manual", signal });
  await answer.body?.cancel();
  return answer.status;
}

async function deliver(message, index) {
  for (const pause of [0, 2000, 6000]) {
    await delay(pause);
    const outcome = await post(message).catch((error) => error.cause?.code ?? error.name);
    if (outcome >= 200 && outcome < 300) return;
    if (pause === 0) console.log(index, outcome);
    // One that has not answered may have shown the message all the same.
    if (outcome === "TimeoutError" || (outcome < 500 && outcome !== 429)) return;
  }
}

JSON.parse(readFileSync(0, "utf8")).forEach(deliver);
