// Installs what one of the project's scripts needs: node scripts/setup.mjs demo|test|…
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { packages } from "./system-packages.mjs";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));

function stop(message) {
  console.error(message);
  process.exit(1);
}

function run(command, ...args) {
  return spawnSync(command, args, { stdio: ["inherit", 2, 2] }).status === 0;
}

function installNpmPackages() {
  const installed = "node_modules/.package-lock.json";
  if (existsSync(installed)) {
    const [have, want] = [installed, "package-lock.json"].map(
      (file) => JSON.parse(readFileSync(file, "utf8")).packages,
    );
    const lacks = ([path, { version, optional, peer }]) =>
      path && !optional && !peer && have[path]?.version !== version;
    if (!Object.entries(want).some(lacks)) return;
  }
  console.error("Installing the npm packages of package-lock.json into node_modules.");
  if (!run("npm", "ci", "--ignore-scripts", "--include=dev", "--no-audit", "--no-fund")) stop("npm ci failed.");
}

function installSystemPackages(wanted) {
  const query = spawnSync("dpkg-query", ["-W", "-f=${Package} ${db:Status-Status}\n", ...wanted], { encoding: "utf8" });
  if (query.error) return checkByHand(wanted);
  const missing = wanted.filter((name) => !query.stdout.split("\n").includes(`${name} installed`));
  if (missing.length === 0) return;
  const sudo = process.getuid() === 0 ? [] : ["sudo", ...(process.stdin.isTTY ? [] : ["-n"])];
  const apt = [...sudo, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq", "-o", "DPkg::Lock::Timeout=300"];
  console.error(`Installing with apt-get${sudo.length > 0 ? ", through sudo" : ""}: ${missing.join(" ")}`);
  // One broken source fails the update, while the packages may well be in another.
  run(...apt, "update");
  if (!run(...apt, "install", "-y", "--no-install-recommends", ...missing)) {
    stop(`They could not be installed. As root, run: apt-get install ${missing.join(" ")}`);
  }
}

/** Without dpkg, the programs are looked for, and the user is told what to get. */
function checkByHand(wanted) {
  if (process.platform !== "linux")
    stop("This needs Linux: run it in a Debian or Ubuntu container or virtual machine.");
  const path = `${process.env.PATH}:/usr/local/sbin:/usr/sbin:/sbin`;
  const probes = {
    nginx: "command -v nginx",
    "uwsgi-core": "command -v uwsgi",
    "python3-django": "python3 -c 'import django'",
    "python3-flask": "python3 -c 'import flask'",
    "openssh-server": "command -v sshd",
    git: "command -v git",
  };
  const missing = wanted.filter(
    (name) => probes[name] && spawnSync("sh", ["-c", probes[name]], { env: { PATH: path } }).status !== 0,
  );
  const all = `All that is needed, by its Debian name: ${wanted.join(" ")}`;
  if (missing.length > 0)
    stop(`Missing: ${missing.join(" ")}. Install them with this system's package manager.\n${all}`);
  console.error(`This is not Debian or Ubuntu, so nothing was installed. ${all}`);
}

const wanted = packages[process.argv[2]];
if (!wanted) stop(`Usage: node scripts/setup.mjs ${Object.keys(packages).join("|")}`);
installNpmPackages();
if (wanted.length > 0) installSystemPackages([...new Set(wanted)]);
if (!process.env.SLOTS_KEEP_BUILD && !run(process.execPath, "scripts/build.mjs")) process.exit(1);
