import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";

export function docker(...args) {
  return execFileSync("docker", args, { encoding: "utf8", stdio: ["ignore", "pipe", "pipe"] }).trim();
}

/** The base image that `npm run test:rig` has made: Debian with nginx, uWSGI, Django, sshd, Supervisor and sudo. */
export function baseImage() {
  if (!process.env.SLOTS_RIG_BASE) throw new Error("these tests need an engine: run them with npm run test:rig");
  return process.env.SLOTS_RIG_BASE;
}

/** Starts a container of the base image that does nothing. `flags` go to `docker run`. */
export function startContainer(...flags) {
  const name = `slots-test-${randomBytes(4).toString("hex")}`;
  docker("run", "-d", "--name", name, ...flags, baseImage(), "sleep", "3600");
  return { name, location: { kind: "docker", container: name }, stop: () => void docker("rm", "-f", name) };
}
