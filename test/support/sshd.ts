import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir, userInfo } from "node:os";
import { join } from "node:path";
import { waitFor } from "../../src/util/wait.ts";
import { claimPorts } from "./ports.ts";

const spare = [];

/** A port that nothing listens on, and that no other test will take. */
export async function freePort() {
  if (spare.length === 0) {
    const base = await claimPorts();
    spare.push(...Array.from({ length: 50 }, (_, i) => base + i));
  }
  return spare.shift();
}

/** Makes a key pair at `path` and gives the public key's line. */
export function makeKey(path, { type = "ed25519", passphrase = "" } = {}) {
  execFileSync("ssh-keygen", ["-q", "-t", type, "-a", "1", "-N", passphrase, "-C", "test", "-f", path]);
  return readFileSync(`${path}.pub`, "utf8").trim();
}

/** ssh_config lines that keep the account's own agent and the machine's known hosts out of a test. */
export const ISOLATED = "Host *\n  IdentityAgent none\n  GlobalKnownHostsFile /dev/null\n";

/**
 * Starts a real sshd on 127.0.0.1 … 127.0.0.`addresses`, with keys of its own, for the current user.
 *
 *   const sshd = await startSshd({ addresses: 3 });
 *   // slots.yaml: { hosts: sshd.hosts, ssh: sshd.ssh }
 *   await sshd.stop();
 *
 * sshd takes 16 addresses at most.
 * `config` adds sshd_config lines, which win over the defaults.
 */
export async function startSshd({ addresses = 1, config = [] } = {}) {
  const folder = mkdtempSync(join(tmpdir(), "slots-sshd-"));
  const path = (name) => join(folder, name);
  const port = await freePort();
  const user = userInfo().username;
  const ips = Array.from({ length: addresses }, (_, i) => `127.0.0.${i + 1}`);
  const hostKey = makeKey(path("host_key"));
  chmodSync(folder, 0o755);
  mkdirSync(path("home"));
  if (process.getuid() === 0) mkdirSync("/run/sshd", { recursive: true });
  writeFileSync(path("authorized_keys"), `${makeKey(path("id"))}\n`);
  writeFileSync(path("known_hosts"), ips.map((ip) => `[${ip}]:${port} ${hostKey}\n`).join(""));
  writeFileSync(path("ssh_config"), ISOLATED);
  const settings = [
    ...config,
    ...ips.map((ip) => `ListenAddress ${ip}:${port}`),
    `HostKey ${path("host_key")}`,
    `AuthorizedKeysFile ${path("authorized_keys")}`,
    `SetEnv HOME=${path("home")}`,
    "PidFile none",
    "StrictModes no",
    "UsePAM no",
    "PermitUserRC no",
    "PasswordAuthentication no",
    "KbdInteractiveAuthentication no",
    "MaxStartups 200",
  ];
  writeFileSync(path("sshd_config"), `${settings.join("\n")}\n`);

  const server = spawn("/usr/sbin/sshd", ["-D", "-e", "-f", path("sshd_config")], {
    stdio: ["ignore", "ignore", "pipe"],
  });
  const exited = once(server, "exit");
  let log = "";
  server.stderr.on("data", (chunk) => {
    log += chunk;
  });
  const listening = () => log.split("Server listening").length > addresses;
  await waitFor(() => listening() || server.exitCode !== null, { timeout: 30_000 });
  if (!listening()) throw new Error(`sshd did not start:\n${log}`);

  /** Cuts every open connection, as a network failure would. The server goes on listening. */
  const dropConnections = () => {
    for (const pid of connectionsOf(server.pid)) signal(pid, "SIGKILL");
  };
  const ssh = { identity: path("id"), known_hosts: path("known_hosts"), config: path("ssh_config") };
  return {
    folder,
    port,
    user,
    hostKey,
    /** The login's home. */
    home: path("home"),
    /** For `hosts:` in slots.yaml, one an address. */
    hosts: ips.map((ip) => `${user}@${ip}:${port}`),
    /** For `ssh:` in slots.yaml. */
    ssh,
    /** For `openHost`. */
    location: { kind: "ssh", hostname: "127.0.0.1", user, port },
    settings: { ...ssh, identity: [ssh.identity], client: "auto", connect_timeout: 30_000 },
    log: () => log,
    dropConnections,
    async stop() {
      dropConnections();
      server.kill();
      await exited;
      server.stderr.destroy();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}

/** The sshd processes below `pid`. The commands that they started are left out. */
function connectionsOf(pid) {
  const read = (file) => {
    try {
      return readFileSync(file, "utf8");
    } catch {
      return "";
    }
  };
  const children = read(`/proc/${pid}/task/${pid}/children`).split(" ").filter(Boolean).map(Number);
  return children
    .filter((child) => read(`/proc/${child}/comm`).startsWith("sshd"))
    .flatMap((child) => [child, ...connectionsOf(child)]);
}

function signal(pid, name) {
  try {
    process.kill(pid, name);
  } catch (error) {
    if (error.code !== "ESRCH") throw error;
  }
}
