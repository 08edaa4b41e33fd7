import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Readable } from "node:stream";
import { afterAll, afterEach, beforeAll, describe, expect, test, vi } from "vitest";
import { Sudo } from "../../src/host/sudo.ts";
import { CancelledError } from "../../src/util/errors.ts";
import { expectToEnd, failureOf, hostFor, NO_SSH } from "../contract/support.ts";
import { docker, startContainer } from "../support/docker.ts";
import { freePort, ISOLATED } from "../support/sshd.ts";

// Passwords and sudo need accounts of their own, which a container can have.
const PASSWORD = "pass 'word' $1";
const SETUP = `set -e
for user in free asked barred; do useradd -m $user; printf '%s:%s\\n' $user "$1" | chpasswd; done
printf 'free ALL=(ALL) NOPASSWD: ALL\\nasked ALL=(ALL) ALL\\nDefaults !fqdn\\n' >/etc/sudoers.d/test
printf 'Match User free\\nPasswordAuthentication no\\n' >>/etc/ssh/sshd_config
printf 'Match User asked\\nKbdInteractiveAuthentication no\\n' >>/etc/ssh/sshd_config
mkdir -p /run/sshd; /usr/sbin/sshd -o KbdInteractiveAuthentication=yes
cat /etc/ssh/ssh_host_ecdsa_key.pub`;

const folder = mkdtempSync(join(tmpdir(), "slots-accounts-"));
const ssh = { ...NO_SSH, known_hosts: join(folder, "known_hosts"), config: join(folder, "config") };
let container: ReturnType<typeof startContainer>;
let port: number;

beforeAll(async () => {
  port = await freePort();
  container = startContainer("--init", "-p", `127.0.0.1:${port}:22`);
  const hostKey = docker("exec", container.name, "sh", "-c", SETUP, "sh", PASSWORD);
  writeFileSync(ssh.known_hosts, `[127.0.0.1]:${port} ${hostKey}\n`);
  writeFileSync(ssh.config, `IdentityFile none\n${ISOLATED}`);
});
afterAll(() => {
  container?.stop();
  rmSync(folder, { recursive: true });
});
afterEach(() => vi.unstubAllEnvs());

describe.each(["ssh2", "system"])("%s", (client) => {
  const open = (user, prompt) =>
    hostFor({ location: { kind: "ssh", hostname: "127.0.0.1", port, user }, ssh: { ...ssh, client }, prompt });

  test.each([
    ["password", "asked"],
    ["keyboard-interactive", "free"],
  ])("logs in by %s, from the terminal or the environment", async (_method, user) => {
    await expect(open(user).call("true")).rejects.toThrow(/permission denied/);
    const prompt = vi.fn(async () => PASSWORD);
    expect((await open(user, prompt).call("id -un")).stdout).toBe(`${user}\n`);
    expect(prompt).toHaveBeenCalledExactlyOnceWith(expect.stringMatching(/password/i), { hidden: true });
    vi.stubEnv("SLOTS_SSH_PASSWORD", PASSWORD);
    expect((await open(user).run("id -un")).stdout).toBe(`${user}\n`);
    vi.stubEnv("SLOTS_SSH_PASSWORD", "wrong");
    await expect(open(user).call("true")).rejects.toThrow(/permission denied/);
  });
});

describe("sudo", () => {
  const as = (user) => hostFor({ location: { ...container.location, user } });

  test.each(["root", "free", "asked"])(
    "%s runs scripts as root and as another user, with their input",
    async (login) => {
      vi.stubEnv("SLOTS_SUDO_PASSWORD", PASSWORD);
      const sudo = new Sudo(as(login));
      const result = await sudo.run("id -un; cat; exit 3", { input: "text", check: false });
      expect(result).toMatchObject({ code: 3, stdout: "root\ntext", stderr: "" });
      const other = await sudo.run("id -un; cat", { user: "www-data", input: Readable.from(["stream"]) });
      expect(other.stdout).toBe("www-data\nstream");
    },
  );

  test("asks again after a wrong password, and then no more", async () => {
    const prompt = vi.fn().mockResolvedValueOnce("wrong").mockResolvedValue(PASSWORD);
    const sudo = new Sudo(as("asked"), prompt);
    for (const user of ["root", "www-data"]) expect((await sudo.run("id -un", { user })).stdout).toBe(`${user}\n`);
    expect(prompt).toHaveBeenCalledTimes(2);
  });

  test.each([
    ["asked", "", "root", /wants a password, and there is no terminal/],
    ["asked", "wrong", "root", /did not accept the password/],
    ["barred", PASSWORD, "root", /does not let this login act as root/],
    ["free", "", "stranger", /there is no user stranger/],
  ])("%s with password %j cannot become %s", async (login, password, user, message) => {
    vi.stubEnv("SLOTS_SUDO_PASSWORD", password);
    expect((await failureOf(new Sudo(as(login)).run("true", { user }))).message).toMatch(message);
  });

  test("cancelling ends root's processes, which the login may not signal", async () => {
    const abort = new AbortController();
    const pids = [];
    const options = { signal: abort.signal, onLine: (pid) => abort.abort(pids.push(pid)) };
    await expect(new Sudo(as("free")).run("sleep 100 & echo $!; wait", options)).rejects.toBeInstanceOf(CancelledError);
    await expectToEnd(as("root"), pids[0]);
  });
});
