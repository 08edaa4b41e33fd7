import { createHash, randomBytes } from "node:crypto";
import { Agent } from "node:http";
import { setTimeout as delay } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { makeProject, until } from "../../support/project.ts";
import { scale } from "../../support/scale.ts";

const DEPLOYS = scale(3, 10);
const md5 = (text) => createHash("md5").update(text).digest("hex");

/** A visitor who keeps cookies and a connection, and never retries. */
function browserOf(site) {
  const agent = new Agent({ keepAlive: true });
  onTestFinished(() => agent.destroy());
  const cookies = new Map();
  const ask = async (path, { headers = {}, body = undefined } = {}) => {
    const cookie = [...cookies].map((pair) => pair.join("=")).join("; ");
    const token = cookies.get("csrftoken") ?? "";
    const answer = await site.get(path, { agent, body, headers: { cookie, "x-csrftoken": token, ...headers } });
    for (const line of answer.headers["set-cookie"] ?? []) cookies.set(...line.split(/[=;]/, 2));
    return answer;
  };
  const post = (path, type, body) => ask(path, { headers: { "content-type": type }, body });
  return {
    ask,
    async login(username, password = "open sesame") {
      await ask("/login");
      return post("/login", "application/x-www-form-urlencoded", String(new URLSearchParams({ username, password })));
    },
    upload: (name, text) =>
      post(
        "/upload",
        "multipart/form-data; boundary=cut",
        `--cut\r\nContent-Disposition: form-data; name="file"; filename="${name}"\r\n\r\n${text}\r\n--cut--\r\n`,
      ),
  };
}

test.for([
  ["Django", { shared: ["data/"], hooks: { migrate: ["python app.py"] } }, 403],
  ["Flask", {}, 302],
])(`%s gives no wrong answer and loses nothing through ${DEPLOYS} deploys`, async ([framework, settings, refusal]) => {
  const app = { workers: 3, env: { SECRET_KEY: "for this test only" } };
  const site = await makeProject({ app, ...settings }, { app: framework.toLowerCase() });
  onTestFinished(() => site.dispose());
  await site.ok("init");

  const [ada, bob, cyd, stranger] = Array.from({ length: 4 }, () => browserOf(site));
  for (const [name, browser] of Object.entries({ ada, bob })) await browser.login(name);
  const uploads = new Map();
  const exported = md5(Array.from({ length: 40 }, (_, number) => `bob,${number}\n`.repeat(500)).join(""));
  const unwanted = "x".repeat(3 << 20);
  // Each gives the last answer that it got.
  const visits = {
    async login() {
      expect((await cyd.login("cyd", "wrong")).status).toBe(401);
      expect((await cyd.login("cyd")).status).toBe(302);
      const answer = await cyd.ask("/me");
      expect(answer.text).toBe("cyd");
      return answer;
    },
    async upload() {
      const [name, text] = [`${uploads.size}.txt`, randomBytes(uploads.size % 4 ? 500 : 400_000).toString("hex")];
      expect((await ada.upload(name, text)).text).toBe(md5(text));
      uploads.set(name, md5(text));
      const part = await ada.ask(`/files/${name}`, { headers: { range: "bytes=100-199" } });
      // Django does not serve ranges.
      expect(md5(part.text)).toBe(md5(framework === "Flask" ? text.slice(100, 200) : text));
      return part;
    },
    async export() {
      const answer = await bob.ask("/export");
      expect(md5(answer.text)).toBe(exported);
      return answer;
    },
    async refused() {
      const answer = await stranger.upload("unwanted.txt", unwanted);
      expect(answer.status).toBe(refusal);
      return answer;
    },
  };

  const [faults, lastSlot] = [[], {}];
  let [ended, count] = [false, 0];
  const traffic = Object.entries(visits).map(async ([name, visit]) => {
    for (; !ended && faults.length === 0; count++, await delay(200)) {
      await visit().then(
        ({ slot }) => (lastSlot[name] = slot),
        (error) => faults.push(`${name}: ${error.message}`),
      );
    }
  });
  try {
    for (let round = 1; round <= DEPLOYS; round++) {
      site.write("version", String(round));
      await site.ok("deploy");
      const allMoved = () => Object.keys(visits).every((name) => lastSlot[name] === site.link("_live"));
      await until(() => faults.length > 0 || allMoved(), "the new build has served every kind of visit");
      expect(faults).toEqual([]);
    }
  } finally {
    ended = true;
    await Promise.all(traffic);
  }
  expect(faults).toEqual([]);
  for (const [name, sum] of uploads) expect(md5((await ada.ask(`/files/${name}`)).text)).toBe(sum);
  console.log(`${framework}: ${count} visits and ${uploads.size} uploads in ${DEPLOYS} deploys`);
});
