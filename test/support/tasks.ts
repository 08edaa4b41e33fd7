import { existsSync, mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { expect } from "vitest";
import { BIN, killAll, launch } from "./project.ts";
import { ISOLATED, startSshd } from "./sshd.ts";

/**
 * A folder with neither slots.yaml nor node_modules, and a real sshd that an ssh_config knows as web1, web2 and so on.
 * On a host, `note TEXT` writes "HOST TEXT" to a log.
 */
export async function makeDesk({ hosts = 3, config = [] } = {}) {
  const base = realpathSync(mkdtempSync(join(tmpdir(), "slots-tasks-")));
  const [folder, home, bin, log] = ["desk", "home", "bin", "log"].map((name) => join(base, name));
  for (const path of [folder, home, bin]) mkdirSync(path);
  const program = (name, text) => writeFileSync(join(bin, name), `#!/bin/sh\n${text}\n`, { mode: 0o755 });
  program("note", `address=\${SSH_CONNECTION% *}; echo "web\${address##*.} $*" >>${log}`);
  const sshd = await startSshd({
    addresses: hosts,
    config: [...config, `SetEnv HOME=${home} PATH=${bin}:/usr/bin:/bin`],
  });
  const sshConfig = join(base, "ssh_config");
  const blocks = sshd.hosts.map((_, i) => `Host web${i + 1}\n  HostName 127.0.0.${i + 1}\n  Port ${sshd.port}\n`);
  const keys = `  IdentityFile ${sshd.ssh.identity}\n  UserKnownHostsFile ${sshd.ssh.known_hosts}\n`;
  writeFileSync(sshConfig, blocks.join("") + ISOLATED + keys);

  const desk = {
    base,
    folder,
    home,
    sshd,
    sshConfig,
    program,
    write(path, text) {
      mkdirSync(dirname(join(folder, path)), { recursive: true });
      writeFileSync(join(folder, path), text);
    },
    /** Writes a slotsfile, whose first line is the import. */
    tasks: (text) =>
      desk.write("slotsfile.ts", `import { task, group, FailedError, UsageError } from "build-slots";\n${text}`),
    read: (path) => readFileSync(join(folder, path), "utf8"),
    /** What has been noted since the last look. */
    notes() {
      const text = existsSync(log) ? readFileSync(log, "utf8") : "";
      rmSync(log, { force: true });
      return text.split("\n").slice(0, -1);
    },
    start: (args, options = {}) =>
      launch(process.execPath, [BIN, "--ssh-config-path", sshConfig, ...args], { cwd: folder, ...options }),
    async exits(code, ...args) {
      const result = await desk.start(args).done;
      expect(result.code, `slots ${args.join(" ")}\n${result.stdout}${result.stderr}`).toBe(code);
      expect(result.stderr).not.toMatch(/slots\.cjs|data:text|^\s+at /m);
      return result;
    },
    ok: (...args) => desk.exits(0, ...args),
    /** What the task returned on its first host. */
    result: async (...args) => JSON.parse((await desk.ok("--json", ...args)).stdout).hosts[0].result,
    async dispose() {
      await sshd.stop();
      await killAll(base);
      rmSync(base, { recursive: true, force: true });
    },
  };
  return desk;
}
