import assert from "node:assert/strict";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { launch, makeProject, REPO, until } from "./project.ts";
import { ISOLATED, makeKey } from "./sshd.ts";

/** Every machine has a network of its own, with no way out, and asks only the first machine's name server. */
const SETUP = `set -e; mount --make-rprivate /; ip link set lo up
  mount --bind "$1/srv" /srv; mount --bind "$2/resolv.conf" /etc/resolv.conf
  cd "$1"; echo ready; exec setpriv --pdeathsig KILL sleep 3600`;

async function startMachine(base, number) {
  const folder = join(base, `machine${number}`);
  fs.mkdirSync(join(folder, "srv"), { recursive: true });
  const holder = launch("unshare", ["--net", "--mount", "sh", "-c", SETUP, "sh", folder, base]);
  await until(() => holder.seen.stdout !== "" || holder.child.exitCode !== null, "the namespaces are made");
  assert.equal(holder.seen.stdout, "ready\n", `these tests need root: ${holder.seen.stderr}`);
  const { pid } = holder.child;
  const network = fs.readlinkSync(`/proc/${pid}/ns/net`);
  assert.notEqual(network, fs.readlinkSync("/proc/self/ns/net"));
  const machine = {
    pid,
    address: `10.77.0.${number}`,
    address6: `fd77::${number}`,
    /** A path of the machine's /srv, as seen from here. */
    srv: (path) => join(folder, "srv", path),
    start: (words, { cwd = folder, ...options } = {}) =>
      launch("nsenter", [`--target=${pid}`, "--net", "--mount", `--wd=${cwd}`, ...words], options),
    /** Runs a script that must succeed. */
    async sh(script, ...args) {
      const { code, stdout, stderr } = await machine.start(["sh", "-ec", script, "sh", ...args]).done;
      assert.equal(code, 0, `${script}\n${stdout}${stderr}`);
      return stdout.trim();
    },
    /** All that runs in this machine's network, which only the test has started. */
    processes: () =>
      fs.readdirSync("/proc").flatMap((id) => {
        try {
          if (!/^\d+$/.test(id) || fs.readlinkSync(`/proc/${id}/ns/net`) !== network) return [];
          return [{ pid: Number(id), command: fs.readFileSync(`/proc/${id}/cmdline`, "utf8").replaceAll("\0", " ") }];
        } catch {
          return [];
        }
      }),
  };
  return machine;
}

export function kill(pid, signal = "SIGKILL") {
  try {
    process.kill(pid, signal);
  } catch {}
}

/** A small internet. Its first machine, `here`, has the operator, the clients and the name server, and is a host too. */
export async function makeNetwork() {
  const base = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), "slots-net-")));
  fs.chmodSync(base, 0o755);
  fs.writeFileSync(join(base, "resolv.conf"), "nameserver 10.77.0.1\noptions timeout:2 attempts:2\n");
  const here = await startMachine(base, 1);
  const [machines, projects] = [[here], []];
  await here.sh(`ip link add lan type bridge; ip link set lan up
    ip addr add ${here.address}/24 dev lan; ip addr add 10.77.0.200/24 dev lan; ip addr add ${here.address6}/64 dev lan nodad`);
  const off = ["-http01", "-https01", "-tlsalpn01", "-defaultIPv4", "-defaultIPv6"].flatMap((flag) => [flag, ""]);
  here.start(["pebble-challtestsrv", ...off, "-dns01", "10.77.0.1:53", "-management", "127.0.0.1:8055"]);
  const dns = (verb, body) =>
    here.start(["curl", "-sf", "--noproxy", "*", "-d", JSON.stringify(body), `http://127.0.0.1:8055/${verb}`]).done;
  await until(async () => (await dns("clear-a", { host: "nothing.test" })).code === 0, "the name server runs");

  const network = {
    base,
    here,
    /** The certificates that clients trust. */
    trust: join(base, "trusted.pem"),
    async point(host, ...addresses) {
      await dns("clear-a", { host });
      assert.equal((await dns("add-a", { host, addresses })).code, 0);
    },
    /** One request by curl. `code` is curl's exit code. */
    async curl(url, ...flags) {
      const words = ["curl", "-gsS", "--noproxy", "*", "-m", "60", "--cacert", network.trust, ...flags, url];
      const { code, stdout, stderr } = await here.start([
        ...words,
        "-w",
        "\n%{http_code} %{http_version} %{redirect_url}",
      ]).done;
      const at = stdout.lastIndexOf("\n");
      const [text, [status, version, location]] = [stdout.slice(0, at), stdout.slice(at + 1).split(" ")];
      return { code, error: stderr, status: Number(status), version, location, text, json: () => JSON.parse(text) };
    },
    /** Runs a mode of edge-client.mjs. */
    client: (mode, settings, options = {}) =>
      here.start(
        [
          process.execPath,
          join(REPO, "test/support/edge-client.mjs"),
          mode,
          JSON.stringify({ trust: network.trust, ...settings }),
        ],
        options,
      ),
    /** Strict POSTs on kept HTTP/1.1 and HTTP/2 connections, and on new ones. `stop` gives the counts of each. */
    async load(name, settings = {}, mode = "load") {
      const { child, seen, done } = network.client(mode, { name, ...settings }, { input: null });
      await until(() => seen.stdout !== "" || child.exitCode !== null, "the load has begun");
      const stop = async () => {
        child.stdin.end();
        const { stdout, stderr } = await done;
        assert.equal(stderr, "");
        return JSON.parse(stdout.slice(stdout.indexOf("\n")));
      };
      return { stop };
    },
    /** A project whose operator is `here`. It leaves its ports and its listen address to the edge. */
    async project(name, settings = {}, options = {}) {
      const project = await makeProject(
        { name, ports: null, proxy: { listen: null }, app: { workers: 1 }, warmup: { requests: 2 } },
        options,
      );
      project.configure(settings);
      project.as = [];
      project.start = (args, { env = {}, ...rest } = {}) =>
        here.start([...project.as, process.execPath, project.bin, ...args], {
          cwd: project.folder,
          env: { NODE_EXTRA_CA_CERTS: undefined, ...project.env, ...env },
          ...rest,
        });
      projects.push(project);
      return project;
    },
    /** Joins the network namespace of that process to this network. */
    plug: (pid, address) =>
      here.sh(`ip link add wire${pid} type veth peer name lan0 netns ${pid}; ip link set wire${pid} master lan up
        nsenter --target=${pid} --net sh -ec 'ip addr add ${address}/24 dev lan0; ip link set lan0 up'`),
    /** Another machine, with sshd for root. `ssh` is for slots.yaml. */
    async addHost() {
      const machine = await startMachine(base, machines.length + 1);
      machines.push(machine);
      await network.plug(machine.pid, machine.address);
      fs.mkdirSync("/run/sshd", { recursive: true });
      const [key, hostKey] = [join(base, "id"), join(base, `${machine.address}.key`)];
      if (!fs.existsSync(key)) makeKey(key);
      fs.appendFileSync(join(base, "known_hosts"), `${machine.address} ${makeKey(hostKey)}\n`);
      fs.writeFileSync(join(base, "ssh_config"), ISOLATED);
      const settings = [
        `HostKey=${hostKey}`,
        `AuthorizedKeysFile=${key}.pub`,
        `SetEnv=HOME=${base}`,
        "PidFile=none",
        "StrictModes=no",
      ];
      const { seen } = machine.start([
        "/usr/sbin/sshd",
        "-De",
        "-f",
        "/dev/null",
        ...settings.map((line) => `-o${line}`),
      ]);
      await until(() => seen.stderr.includes("Server listening"), "sshd listens");
      return machine;
    },
    ssh: { identity: join(base, "id"), known_hosts: join(base, "known_hosts"), config: join(base, "ssh_config") },
    async dispose() {
      for (const machine of machines.toReversed()) {
        const ended = () => machine.processes().filter(({ pid }) => pid !== machine.pid && !kill(pid)).length === 0;
        await until(ended, "nothing runs on the machine");
        kill(machine.pid);
      }
      for (const project of projects) await project.dispose();
      fs.rmSync(base, { recursive: true, force: true });
    },
  };
  fs.writeFileSync(network.trust, "");
  return network;
}

/** A certificate that signs itself, as `proxy.tls` takes it. Only root may read the key. */
export async function selfSigned(network, file, names, days = 30) {
  const [certificate, key] = [join(network.base, `${file}.crt`), join(network.base, `${file}.key`)];
  await network.here.sh(
    'openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days "$4" -subj "/CN=$5" -addext "subjectAltName=$3" -out "$1" -keyout "$2"',
    ...[
      certificate,
      key,
      names.map((name) => (/^[\d.]+$/.test(name) ? `IP:${name}` : `DNS:${name}`)).join(),
      `${days}`,
      `${file} ${Date.now()}`,
    ],
  );
  fs.appendFileSync(network.trust, fs.readFileSync(certificate));
  return { certificate, key };
}

/** Let's Encrypt's test CA. It validates for real, on port 80. Each start has a new root, and no accounts. */
export async function startPebble(network, { seconds = 90 * 86_400, bindings = undefined } = {}) {
  const { base, here } = network;
  const own = { certificate: join(base, "pebble.crt"), key: join(base, "pebble.key") };
  if (!fs.existsSync(own.key)) await selfSigned(network, "pebble", [here.address]);
  const pebble = {
    listenAddress: `${here.address}:14000`,
    managementListenAddress: `${here.address}:15000`,
    certificate: own.certificate,
    privateKey: own.key,
    httpPort: 80,
    tlsPort: 443,
    certificateValidityPeriod: seconds,
    ...(bindings && { externalAccountBindingRequired: true, externalAccountMACKeys: bindings }),
  };
  fs.writeFileSync(join(base, "pebble.json"), JSON.stringify({ pebble }));
  const { child, seen, done } = here.start(
    ["pebble", "-config", join(base, "pebble.json"), "-dnsserver", "10.77.0.1:53"],
    {
      env: { PEBBLE_VA_NOSLEEP: "1", PEBBLE_AUTHZREUSE: "0" },
    },
  );
  const ask = () =>
    network.curl(`https://${here.address}:15000/roots/0`).then(({ status, text }) => status === 200 && text);
  fs.appendFileSync(network.trust, await until(ask, "pebble runs", 120_000));
  return {
    /** For `proxy.acme`. */
    acme: { directory: `https://${here.address}:14000/dir`, ca_file: own.certificate },
    log: () => seen.stdout,
    orders: () => seen.stdout.split("Added order").length - 1,
    stop: () => child.kill() && done,
  };
}
