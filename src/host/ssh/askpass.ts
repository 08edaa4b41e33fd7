import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { packageText } from "../../util/package.ts";
import { sh } from "../quote.ts";
import { ignore } from "../timing.ts";
import type { Attempt } from "./attempt.ts";

/**
 * Answers the questions of the system's ssh, which has no terminal of its own. Gives the variables that lead ssh
 * here. `folder` must be private.
 */
export async function serveAskpass(
  folder: string,
  attempt: Attempt,
  warn: ((text: string) => void) | undefined,
): Promise<{ env: NodeJS.ProcessEnv; close(): void }> {
  const asked = new Set<string>();
  const answer = async (request: string): Promise<string | undefined> => {
    const question = request.slice(request.indexOf(":") + 1);
    if (request.startsWith("none:")) return void warn?.(question);
    const variable = /passphrase/i.test(question) ? "SLOTS_SSH_PASSPHRASE" : "SLOTS_SSH_PASSWORD";
    const given = /pass(word|phrase)/i.test(question) && !asked.has(question) && process.env[variable];
    asked.add(question);
    return given || attempt.ask?.(question, !/yes\/no|'yes'/.test(question));
  };
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    text(socket.on("error", ignore).iterator({ destroyOnReturn: false }))
      .then(answer)
      .then((reply) => socket.end(reply === undefined ? "" : `${reply}\n`), attempt.fail);
  });
  const path = join(folder, "askpass");
  const script = sh`#!/bin/sh\nexec ${process.execPath} -e ${packageText("conf/askpass.cjs")} ${`${path}.sock`} "$SSH_ASKPASS_PROMPT:$1"\n`;
  writeFileSync(path, script, { mode: 0o700 });
  await once(server.listen(`${path}.sock`), "listening");
  return { env: { SSH_ASKPASS: path, SSH_ASKPASS_REQUIRE: "force" }, close: () => void server.close() };
}
