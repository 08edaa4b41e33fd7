import { afterAll, beforeAll, expect, test } from "vitest";
import { openHost } from "../../../src/host/open.ts";
import { inPool } from "../../../src/host/pool.ts";
import { ConnectionError } from "../../../src/util/errors.ts";
import { until } from "../../support/project.ts";
import { startSshd } from "../../support/sshd.ts";

let [gate, inner]: Awaited<ReturnType<typeof startSshd>>[] = [];
beforeAll(async () => {
  // Twelve logins at once would be too many for it.
  [gate, inner] = await Promise.all([startSshd({ config: ["MaxStartups 1"] }), startSshd()]);
});
afterAll(() => Promise.all([gate.stop(), inner.stop()]));

const logins = () => gate.log().split("Accepted").length - 1;
const logouts = () => gate.log().split("Disconnected from user").length - 1;
const echo = async (host) => expect((await host.call("echo in")).stdout).toBe("in\n");

/** Gives a way to open hosts of one run, behind the gate. */
function run(identity = [gate.ssh.identity, inner.ssh.identity]) {
  const ssh = { ...inner.settings, identity, accept_new: true, gateway: gate.hosts[0] };
  return (name) => openHost(name, inner.location, { ssh, folder: inner.folder });
}

test("hosts share one login at their jump host, which ends with the last of them", async () => {
  const open = run();
  const hosts = Array.from({ length: 12 }, (_, index) => open(`web${index}`));
  const [quitter, last] = [open("quitter"), hosts[0]];
  const abandoned = quitter.call("echo in").catch(() => {});
  await Promise.all([...hosts.map(echo), quitter.close(), abandoned]);
  await Promise.all(hosts.slice(1).map((host) => host.close()));
  await echo(last);
  expect([logins(), logouts()]).toEqual([1, 0]);
  await last.close();
  await until(() => logouts() === 1, "the jump host is left");
});

test("a lost jump host fails the hosts behind it, and a later one logs in anew", async () => {
  const open = run();
  const [one, two, later] = ["one", "two", "later"].map(open);
  await Promise.all([one, two].map(echo));
  gate.dropConnections();
  for (const host of [one, two]) await expect(host.call("echo in")).rejects.toThrow(ConnectionError);
  await echo(later);
  await Promise.all([one, two, later].map((host) => host.close()));
});

test("a refused login is told under each host's own name", async () => {
  const hosts = ["one", "two"].map(run([inner.ssh.identity]));
  const failure = await inPool(hosts, 2, echo).catch((error) => error);
  expect(failure).toBeInstanceOf(ConnectionError);
  expect([failure.host, /also failed: (\w+)/.exec(failure.message)?.[1]].sort()).toEqual(["one", "two"]);
  await Promise.all(hosts.map((host) => host.close()));
});
