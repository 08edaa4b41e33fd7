import * as fs from "node:fs";
import { join } from "node:path";
import { admitOverSsh, startBareHost } from "./bare-host.ts";
import { docker } from "./docker.ts";

export const ADDRESS = "10.77.0.9";

/** A bare systemd host in a network of network.ts, which `sshConfig` calls web1. Its apt has what the rig offers. */
export async function startPublicHost(net, name, password) {
  const inside = startBareHost(name, { services: "systemd", password, ports: {} });
  docker("cp", process.env.SLOTS_RIG_DEBS ?? "", `${name}:/opt/debs`);
  inside("echo 'deb [trusted=yes] file:/opt/debs ./' >>/etc/apt/sources.list");
  const sshConfig = admitOverSsh(inside, net.base, 22);
  for (const file of [sshConfig, join(net.base, "known_hosts")])
    fs.writeFileSync(file, fs.readFileSync(file, "utf8").replace(/\[127\.0\.0\.1\]:22|127\.0\.0\.1/, ADDRESS));
  const connect = async () => {
    await net.plug(docker("inspect", "-f", "{{.State.Pid}}", name), ADDRESS);
    inside("echo nameserver 10.77.0.1 >/etc/resolv.conf");
  };
  await connect();
  const reboot = () => {
    docker("restart", "--time=0", name);
    return connect();
  };
  return { inside, sshConfig, reboot };
}
