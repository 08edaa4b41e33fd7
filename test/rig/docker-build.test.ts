import { execFileSync } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { baseImage, docker } from "../support/docker.ts";
import { FILES, IGNORED } from "../support/dockerignore.ts";
import { killAll, makeProject } from "../support/project.ts";

let project: Awaited<ReturnType<typeof makeProject>>;
const images = new Set<string>();
const dockerfile = (body) => `FROM ${baseImage()}\n${body}\nCMD ["python3", "/app/server.py"]\n`;
const filesIn = (image) =>
  docker("run", "--rm", image, "find", "/app", "-type", "f", "-printf", "%P\\n").split("\n").sort();

/** Builds a slot, and gives its image. */
async function built(body, rules = "") {
  project.write("Dockerfile", dockerfile(body));
  project.write(".dockerignore", rules);
  if (fs.existsSync(project.path("builds/k"))) await project.ok("remove:k");
  await project.ok("create-build:k");
  const image = /^slots_image=(.*)/m.exec(project.read("builds/k/container/control"))[1];
  images.add(image);
  return image;
}

beforeAll(async () => {
  project = await makeProject({ app: { wsgi: null, dockerfile: "Dockerfile" } }, { app: "container" });
  for (const file of [...FILES, "package.json", "package-lock.json"]) project.write(file, "");
});
afterAll(async () => {
  await killAll(project.base);
  docker("rmi", "-f", ...images);
  await project.dispose();
});

test.each(IGNORED)("the image holds what docker build puts there, with %j", async (rules, left) => {
  const files = filesIn(await built("COPY . /app", rules));
  const offered = FILES.filter((file) => fs.existsSync(project.path("builds/k/app", file)));
  expect(files.filter((file) => FILES.includes(file))).toEqual(offered.filter((file) => !left.includes(file)).sort());
  // Clients before 23 read some of these patterns in another way.
  if (Number.parseInt(docker("version", "-f", "{{.Client.Version}}"), 10) < 23) return;
  const image = execFileSync("docker", ["build", "-q", project.path("builds/k/app")], { stdio: "pipe" }).toString();
  images.add(image.trim());
  expect(files).toEqual(filesIn(image.trim()));
});

test("a Dockerfile means what it means to BuildKit", async () => {
  const steps = [
    "RUN mkdir /www; echo old >/www/page",
    "VOLUME /www",
    "RUN echo new >/www/page",
    "WORKDIR /app",
    "COPY package*.json .",
  ];
  const image = await built([...steps, "USER nobody", "WORKDIR /own", "RUN touch x"].join("\n"), "Dockerfile");
  const seen = docker("run", "--rm", image, "sh", "-c", "cat /www/page; ls /app; ls");
  expect(seen.split("\n")).toEqual(["new", "package-lock.json", "package.json", "x"]);
});

test("an ignored Dockerfile stays out of the image, or is there for root alone", async () => {
  const own = (image) => filesIn(image).filter((file) => /^(Dockerfile|\.dockerignore|\.slots-)/.test(file));
  expect(own(await built("COPY . /app", "Dockerfile\n.dockerignore"))).toEqual([]);
  const image = await built("VOLUME /www\nCOPY . /app", "Dockerfile\n.dockerignore");
  expect(own(image)).toEqual([expect.stringMatching(/^\.slots-/)]);
  expect(docker("run", "--rm", image, "sh", "-c", "stat -c %a:%U /app/.slots-*")).toBe("400:root");
  expect(project.read("logs/k.build.log")).toContain("BuildKit needs the ignored Dockerfile");
});

test.each(["config.json", "a helper"])("a registry gets its own login, from %s", async (source) => {
  const logins = new Set();
  const registry = createServer(({ headers: { authorization } }, response) => {
    if (authorization) logins.add(Buffer.from(authorization.slice(6), "base64").toString());
    response.writeHead(authorization ? 404 : 401, { "WWW-Authenticate": 'Basic realm="test"' }).end();
  }).listen(0, "127.0.0.1");
  onTestFinished(() => void registry.close());
  await once(registry, "listening");
  const address = `127.0.0.1:${registry.address().port}`;
  const password = "long-".repeat(60);
  const folder = fs.mkdtempSync(join(project.base, "docker-"));
  const auths = { "other.invalid": { auth: btoa("other:secret") }, [address]: { auth: btoa(`me:${password}`) } };
  const config = source === "a helper" ? { credHelpers: { [address]: "test" } } : { auths };
  fs.writeFileSync(join(folder, "config.json"), JSON.stringify(config));
  const helper = `#!/bin/sh\n[ "$(cat)" = ${address} ] && echo '{"Username":"me","Secret":"${password}"}'\n`;
  fs.writeFileSync(join(folder, "docker-credential-test"), helper, { mode: 0o755 });
  project.write(".dockerignore", "");
  project.write("Dockerfile", `FROM ${address}/private\n`);
  const env = { DOCKER_CONFIG: folder, PATH: `${folder}:${process.env.PATH}` };
  const { stderr } = await project.start(["create-build:p"], { env }).done;
  expect(stderr).toContain("not found");
  expect([...logins]).toEqual([`me:${password}`]);
});
