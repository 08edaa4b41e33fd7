import { afterAll, beforeAll, expect, test } from "vitest";
import { docker, startContainer } from "../support/docker.ts";
import { NOTES } from "../support/notes-app.ts";
import { makeProject } from "../support/project.ts";

const ROOT = "/srv/slots/shop";
let project: Awaited<ReturnType<typeof makeProject>>;
let host: ReturnType<typeof startContainer>;
const inside = (script) => docker("exec", host.name, "sh", "-ec", script);
const writer = async (folder) => {
  const answer = await project.get(`/write/${folder}`);
  return answer.status === 200 ? answer.json().user : answer.status;
};

beforeAll(async () => {
  project = await makeProject(NOTES.settings, NOTES.source);
  host = startContainer("--init", "-p", `127.0.0.1:${project.port}:80`);
  project.configure({ hosts: [`docker:root@${host.name}`], root: ROOT, proxy: { listen: "0.0.0.0:80" } });
  inside("useradd shop; useradd store; rm /usr/bin/setfacl");
});
afterAll(async () => {
  host.stop();
  await project.dispose();
});

test("app.user is added to a site that root ran: the data follows, and nothing that it links to", async () => {
  await project.ok("init");
  expect(await writer("before")).toBe("root");
  inside(`mkdir /kept; touch /kept/file /kept/twin; cd ${ROOT}/assets/media
    ln -s /kept folder; ln -s /kept/file file; ln /kept/twin twin`);
  project.configure({ app: { user: "shop" } });
  await project.ok("deploy", "--no-swap");
  expect(await writer("staged")).toBe("root");
  await project.ok("swap-live");
  expect([await writer("before"), await writer("staged")]).toEqual(["shop", "shop"]);
  expect(inside("stat -c %U /kept /kept/*")).toBe("root\nroot\nroot");
});

test("it changes again, on a host without ACLs: whichever build is live can write", async () => {
  project.configure({ app: { user: "store" } });
  await project.ok("deploy", "--no-swap");
  expect([await writer("before"), await writer("second")]).toEqual(["shop", "shop"]);
  await project.ok("swap-live");
  expect([await writer("second"), await writer("third")]).toEqual(["store", "store"]);
  await project.ok("rollback");
  expect(await writer("third")).toBe("shop");
  expect(inside("stat -c '%U %a' /kept /kept/*")).toBe("root 755\nroot 644\nroot 644");
});

test("a command app gets python3-venv for its requirements.txt, and hears of a runtime that is missing", async () => {
  project.configure({ app: { wsgi: null, workers: null, user: null, command: "node server.js" } });
  const unready = await project.ok("provision");
  expect(unready.stderr).toMatch(/runs node, which is not on the PATH.*nodejs/);
  expect(unready.stdout).not.toMatch(/Nothing needs to change/);
  project.write("requirements.txt", "");
  inside("rm /usr/share/python-wheels/pip-*");
  expect((await project.exits(1, "provision")).stderr).toMatch(/no virtualenv can be made.*pip/);
  inside("dpkg --purge python3-venv");
  expect((await project.ok("provision", "--dry-run")).stderr).toMatch(/Would: Install python3-venv/);
});
