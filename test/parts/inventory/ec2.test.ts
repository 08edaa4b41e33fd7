import { afterEach, describe, expect, test, vi } from "vitest";
import { loadSdk } from "../../../src/inventory/ec2/client.ts";
import { finishLaunch, planLaunch, startInstance } from "../../../src/inventory/ec2/launch.ts";
import { tagInstances } from "../../../src/inventory/ec2/names.ts";
import { startEc2 } from "../../support/ec2.ts";
import { BASE, folderWith, load, refusal } from "../../unit/config/helpers.ts";

const SHOP = "region: test-1, tags: { Project: shop }";
const configOf = (settings = SHOP, options = {}) =>
  load(`${BASE}hosts: { user: admin, ec2: { ${settings} } }`, options);
const shop = (tags = {}, fields = {}) => ({ tags: { Project: "shop", ...tags }, ...fields });

async function ec2With(...instances) {
  const ec2 = await startEc2();
  for (const [name, value] of Object.entries(ec2.env)) vi.stubEnv(name, value);
  for (const instance of instances) ec2.add(instance);
  return ec2;
}

afterEach(() => vi.unstubAllEnvs());

describe("listing", () => {
  test("takes the running instances of every page", async () => {
    const ec2 = await ec2With(
      shop({ Name: "edge", Role: "proxy, builder" }),
      shop({}, { state: "stopped" }),
      { tags: { Project: "other" } },
      shop({}, { state: "pending" }),
      shop({ Name: "web", Role: "app" }),
      shop({ Name: "web" }),
    );
    const { hosts } = await configOf();
    expect(hosts.map(({ name, roles, location, address }) => [name, roles, location.hostname, address])).toEqual([
      ["edge", ["proxy", "builder"], "127.0.1.1", "127.0.2.1"],
      ["i-5", ["app"], "127.0.1.5", "127.0.2.5"],
      ["i-6", ["app", "proxy"], "127.0.1.6", "127.0.2.6"],
    ]);
    expect(hosts[0]).toMatchObject({ location: { user: "admin" }, instance: { id: "i-1", zone: "test-1a" } });
    expect(ec2.requests[0].authorization).toMatch(/Credential=MADEUP\/\d+\/test-1\/ec2/);
  });

  test("selects by auto-scaling group, and connects to private addresses", async () => {
    await ec2With(shop(), { tags: { "aws:autoscaling:groupName": "web" }, publicIp: undefined });
    const group = "region: test-1, group: web";
    expect((await configOf(`${group}, connect: private`)).hosts).toMatchObject([
      { location: { hostname: "127.0.2.2" } },
    ]);
    expect(await refusal(configOf(group))).toMatch(/i-2 has no public address\nSet "connect: private"/);
  });

  test("retries when throttled, and names any other failure", async () => {
    const ec2 = await ec2With(shop());
    ec2.faults.push({ status: 503, code: "RequestLimitExceeded" }, { status: 500, code: "InternalError" });
    expect((await configOf()).hosts).toHaveLength(1);
    expect(ec2.requests).toHaveLength(3);

    ec2.faults.push({ status: 403, code: "UnauthorizedOperation" });
    const message = /slots.yaml:3: hosts\[0\]: EC2 could not list instances: UnauthorizedOperation: It was refused/;
    await expect(configOf()).rejects.toMatchObject({ exitCode: 1, message: expect.stringMatching(message) });
    for (const body of ["", "<html><body>Sign in</body></html>", "<a"]) {
      ec2.faults.push({ body });
      await expect(configOf()).rejects.toMatchObject({
        exitCode: 1,
        message: expect.stringContaining("EC2 could not"),
      });
    }
  });

  test("an empty list, no region, no credentials and no SDK are usage errors", async () => {
    await ec2With();
    expect(await refusal(configOf())).toContain("no running EC2 instance matches");
    expect(await refusal(configOf("tags: { a: b }"))).toContain("ec2.region");
    vi.stubEnv("AWS_ACCESS_KEY_ID", undefined);
    expect(await refusal(configOf())).toContain("no AWS credentials");
    expect(await refusal(() => loadSdk([folderWith()]))).toContain("npm install @aws-sdk/client-ec2");
  });

  test("the SDK is found in the user's project", () => {
    const project = folderWith({ "node_modules/@aws-sdk/client-ec2/index.js": "exports.theirs = true" });
    expect(loadSdk([folderWith(), project])).toEqual({ theirs: true });
  });
});

test("unnamed instances get the next free name of their role and zone, and none is renamed", async () => {
  const ec2 = await ec2With(
    shop({ Role: "app", Name: "app-test-1a-1" }),
    { state: "stopped", tags: { Name: "app-test-1a-3" } },
    shop({ Role: "app" }),
    shop({ Role: "app", Name: "" }),
    shop({ Role: "app" }, { zone: "test-1b" }),
    shop({ Role: "proxy" }),
    shop({ Name: "my pet" }),
    { tags: {} },
  );
  const config = await configOf(SHOP, { hosts: "none" });
  const names = ["app-test-1a-2", "app-test-1a-4", "app-test-1b-1", "proxy-test-1a-1"];
  expect((await tagInstances(config, { dryRun: true })).map(({ name }) => name)).toEqual(names);
  expect(ec2.requests.filter(({ Action }) => Action === "CreateTags")).toEqual([]);
  await tagInstances(config);
  expect(ec2.instances.map(({ tags }) => tags.Name)).toEqual([
    "app-test-1a-1",
    "app-test-1a-3",
    ...names,
    "my pet",
    undefined,
  ]);
  expect(await tagInstances(config)).toEqual([]);
});

describe("launching", () => {
  const LAUNCH = "launch: { app: { image: ami-1, type: t3.small, security_groups: sg-1, user_data: init } }";
  const launchable = (settings = SHOP) =>
    configOf(`${settings}, ${LAUNCH}`, { hosts: "none", files: { init: "a\r\n" } });
  const launch = async (config, timeout = 30_000) => startInstance(await planLaunch(config, "app"), { timeout });

  test("starts one instance from the role's settings, which the list then has", async () => {
    const ec2 = await ec2With();
    expect(await launch(await launchable())).toEqual({ id: "i-1", name: "app-test-1a-1" });
    expect(ec2.requests.find(({ Action }) => Action === "RunInstances")).toMatchObject({
      ImageId: "ami-1",
      InstanceType: "t3.small",
      MaxCount: "1",
      "SecurityGroupId.1": "sg-1",
      UserData: btoa("a\n"),
    });
    expect((await configOf(SHOP, { hosts: "any" })).hosts).toMatchObject([{ name: "app-test-1a-1", roles: ["app"] }]);
  });

  test("no retry starts a second one, until the first is finished", async () => {
    const ec2 = await ec2With();
    const config = await launchable();
    const plan = await planLaunch(config, "app");
    ec2.lag = 3;
    ec2.faults.push("lose the reply");
    await expect(startInstance(plan, { timeout: 0 })).rejects.toThrow("i-1 was not running");
    const unseen = await planLaunch(config, "app");
    expect(unseen.unfinished).toBeUndefined();
    await startInstance(unseen, { timeout: 30_000 });
    expect((await planLaunch(config, "app")).unfinished).toBe("i-1");
    await launch(config);
    expect(ec2.instances).toHaveLength(1);

    await finishLaunch(plan, "i-1");
    expect(await Promise.all([launch(config), launch(config)])).toMatchObject([{ id: "i-2" }, { id: "i-2" }]);
  });

  test("an instance that was terminated does not block the next", async () => {
    const ec2 = await ec2With();
    const config = await launchable();
    await launch(config);
    ec2.instances[0].state = "stopped";
    await expect(launch(config)).rejects.toMatchObject({ exitCode: 3 });
    ec2.instances[0].state = "terminated";
    expect(await launch(config)).toEqual({ id: "i-2", name: "app-test-1a-1" });
  });

  test("nothing is started that the list would not show", async () => {
    const ec2 = await ec2With();
    const refused = async (settings, role = "app") => refusal(planLaunch(await launchable(settings), role));
    expect(await refused(SHOP, "ap")).toContain("Did you mean app?");
    expect(await refused("region: test-1, group: web")).toContain("auto-scaling group");
    expect(await refused('region: test-1, tags: { Project: "shop*" }')).toContain("would not be in the list");
    expect(await refused("region: test-1, tags: { Role: web }")).toContain("would not be in the list");
    expect(ec2.requests).toEqual([]);
  });
});
