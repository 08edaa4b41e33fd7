import { PassThrough } from "node:stream";
import { sh } from "../host/quote.ts";
import { type Build, newId } from "../model/build.ts";
import { STATE, slotDir, staticDir } from "../store/paths.ts";
import type { HostRoot } from "../store/root.ts";
import { FailedError } from "../util/errors.ts";
import { anySignal } from "../util/wait.ts";

/** Part of a build, in a tar file on the host that has it. */
export interface Pack {
  /** Unpacks it into another root, if it arrives with its checksum. */
  sendTo(root: HostRoot, onProgress: (sent: number, total: number) => void): Promise<void>;
  dispose(): Promise<void>;
}

/** What a host makes for itself when it seals a slot. The rest of the build's folder travels. */
export const LOCAL = [
  "build.json",
  "inventory",
  "carried",
  "run",
  "route",
  "static.*",
  "ini",
  "commands",
  "active",
  "*.ini",
  "*.conf",
  "*.new",
];

/** `whole` is for an app host. A proxy needs only the static files. */
export async function pack(from: HostRoot, build: Build, whole: boolean, signal?: AbortSignal): Promise<Pack> {
  const file = `${STATE}/packs/${newId()}.tar`;
  const folder = slotDir(build.name);
  const skipped = LOCAL.map((name) => `--exclude=${folder}/${name}`);
  const paths = [staticDir(build.name), ...(whole ? [folder] : [])];
  // tar exits with 1 when a file changes as it is read, which a running app's caches do.
  const { stdout } = await from.run(
    sh`umask 077; tar --anchored --no-wildcards-match-slash ${skipped} -cf ${file} ${paths} || [ $? = 1 ]
    sha256sum <${file}; stat -c %s ${file}`,
    { signal },
  );
  const [sum = "", size] = stdout.split("\n");

  const sendTo: Pack["sendTo"] = async (root, onProgress) => {
    const arrived = `${file}.part`;
    const stream = new PassThrough();
    const failed = new AbortController();
    const options = { signal: anySignal(signal, failed.signal) };
    let sent = 0;
    const counted = stream.map((chunk: Buffer) => {
      sent += chunk.length;
      onProgress(sent, Number(size));
      return chunk;
    });
    try {
      const [, received] = await Promise.all([
        from.run(sh`cat ${file}`, { ...options, stdout: stream }).finally(() => stream.end()),
        root.run(sh`umask 077; cat >${arrived}; sha256sum <${arrived}`, { ...options, input: counted }),
      ]);
      if (received.stdout.trimEnd() !== sum) {
        throw new FailedError(`build ${build.name} arrived from ${from.name} with a wrong checksum`, {
          host: root.name,
        });
      }
      await root.run(sh`tar --no-same-owner -xpf ${arrived}`, options);
    } finally {
      failed.abort();
      await root.write(sh`rm -f ${arrived}`).catch(() => {});
    }
  };
  return { sendTo, dispose: () => from.write(sh`rm -f ${file}`).catch(() => {}) };
}
