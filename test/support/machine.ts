import assert from "node:assert/strict";
import { BIN, launch, until } from "./project.ts";

const SETUP = "mount -t tmpfs -o mode=755 tmpfs /srv && ip link set lo up && hostname example && echo $$ && exec cat";

/**
 * A machine in namespaces of its own, with its own loopback, its own processes and an empty /srv. A root that was
 * stored at a fixed path, with fixed ports, runs in it byte for byte. Needs root or sudo.
 */
export async function makeMachine() {
  const asRoot = (words, options) => {
    const [command, ...args] = process.getuid() === 0 ? words : ["sudo", "-n", ...words];
    return launch(command, args, options);
  };
  const env = ["env", "-i", "PATH=/usr/sbin:/usr/bin:/sbin:/bin", "HOME=/srv"];
  const spaces = ["--net", "--mount", "--uts"];
  // The first process of the PID namespace ends with its stdin, and takes all the others with it.
  const unshare = ["unshare", ...spaces, "--pid", "--mount-proc", "--fork", "--kill-child", "sh", "-c", SETUP];
  const first = asRoot([...env, "sh", "-c", 'echo $$; exec "$@"', "sh", ...unshare], { input: null });
  const pid = await until(() => {
    assert.equal(first.child.exitCode, null, first.seen.stderr);
    return /^(\d+)\n1\n/.exec(first.seen.stdout)?.[1];
  }, "the namespaces are made");
  const enter = [...env, "nsenter", "--target", pid, ...spaces, `--pid=/proc/${pid}/ns/pid_for_children`];

  /** Runs a script, in which `slots` is the built command, and gives its output. */
  const sh = async (script, ...args) => {
    const prelude = 'set -e; node=$1 bin=$2; shift 2; slots() { "$node" "$bin" "$@"; }; cd /srv';
    const words = [...enter, "sh", "-c", `${prelude}\n${script}`, "sh", process.execPath, BIN, ...args];
    const { code, stdout, stderr } = await asRoot(words).done;
    assert.equal(code, 0, `${script}\n${stdout}${stderr}`);
    return stdout;
  };
  return {
    sh,
    async dispose() {
      first.child.stdin.end();
      await first.done;
    },
  };
}
