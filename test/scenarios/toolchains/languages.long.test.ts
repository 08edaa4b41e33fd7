import * as fs from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { scratch } from "../../support/host-root.ts";
import { gemIndex, goIndex, npmIndex, site, tool } from "../../support/indexes.ts";

const SERVER = `const text = [require("greeting"), require("words"), require("fs").readFileSync("built", "utf8").trim()];
require("http").createServer((_, it) => it.end(text.join(", "))).listen(process.env.PORT, process.env.HOST);`;

const MANAGERS = [
  { name: "npm", lock: "package-lock.json", sibling: "*" },
  { name: "pnpm", lock: "pnpm-lock.yaml", sibling: "workspace:*", own: "pnpm@9.15.9" },
  { name: "yarn", lock: "yarn.lock", sibling: "*", own: "yarn@1.22.22" },
  { name: "yarn", lock: "yarn.lock", sibling: "workspace:*", own: "@yarnpkg/cli-dist@4.9.2" },
];

test.each(MANAGERS)(
  "$name $own builds a package of a workspace as it is locked",
  async ({ name, lock, sibling, own }) => {
    const index = await npmIndex(own);
    const web = (more = {}) =>
      JSON.stringify({
        name: "web",
        version: "1.0.0",
        scripts: {
          build: "bundle-it >built",
          start: "node server.js",
          postinstall: "node -e \"fs.copyFileSync('mark', 'marked')\"",
        },
        dependencies: { greeting: "^1.0.0", words: sibling, ...more },
        devDependencies: { "bundle-it": "^1.0.0" },
      });
    const packageManager = own && `${name}@${own.split("@").at(-1)}`;
    const project = await site(
      {
        source: { path: "apps/web" },
        exclude: ["node_modules/", ".pnp.*", ".yarn/", "marked"],
        app: { wsgi: null, command: `${name} start`, env: { ...index.env, NODE_ENV: "production" } },
      },
      {
        "package.json": JSON.stringify({
          name: "all",
          private: true,
          packageManager,
          workspaces: ["apps/*", "libs/*"],
        }),
        ...(name === "pnpm" && { "pnpm-workspace.yaml": "packages: [apps/*, libs/*]\n" }),
        "libs/words/package.json": JSON.stringify({
          name: "words",
          version: "1.0.0",
          scripts: { build: "cp source.js index.js" },
        }),
        "libs/words/source.js": 'module.exports = "first";',
        "apps/web/package.json": web(),
        "apps/web/server.js": SERVER,
        "apps/web/mark": "1",
      },
    );
    await tool(
      project.folder,
      { ...index.env, HOME: scratch() },
      ...(own ? ["node", index.program] : ["npm"]),
      "install",
    );
    index.publish();
    await project.ok("deploy");
    expect((await project.get()).text).toBe("1.0.0, first, bundle-it 1.0.0");

    index.requests.length = 0;
    project.write("libs/words/source.js", 'module.exports = "second";');
    project.write("apps/web/mark", "2");
    await project.ok("deploy");
    expect((await project.get()).text).toBe("1.0.0, second, bundle-it 1.0.0");
    expect(project.read("logs/b.build.log")).toContain(`${lock} is unchanged`);
    expect(project.read("builds/b/app/marked")).toBe("2");
    expect(index.requests).toEqual([]);
    const strays = 'grep -rlF builds/a/ .; find . -lname "*builds/a/*" -o -type f -links +1';
    expect(await tool(project.path("builds/b/repo"), {}, "sh", "-c", strays)).toBe("");

    project.write("apps/web/package.json", web({ extra: "^1.0.0" }));
    expect((await project.exits(1, "create-build")).stderr).toContain(`${lock} is out of date`);
  },
);

test("a Python app gets its front end built, as app.user, before its own steps", async () => {
  const index = await npmIndex();
  const project = await site(
    {
      app: { toolchain: "pip", user: "nobody", env: { ...index.env, HOME: "/nonexistent" } },
      build: ["cp frontend/built page"],
      exclude: ["node_modules/"],
    },
    {
      "requirements.txt": "",
      "app.py": 'def application(environ, start):\n    start("200 OK", [])\n    return [open("page", "rb").read()]\n',
      "frontend/package.json": JSON.stringify({
        scripts: { build: "(bundle-it; id -un) >built" },
        devDependencies: { "bundle-it": "1" },
      }),
    },
  );
  await tool(join(project.folder, "frontend"), index.env, "npm", "install");
  await project.ok("deploy");
  expect((await project.get()).text).toBe("bundle-it 1.0.0\nnobody\n");
});

test("a site from before toolchains goes on with a warning, until app.toolchain is set", async () => {
  const server = 'require("http").createServer((_, it) => it.end()).listen(process.env.PORT, process.env.HOST);';
  const index = await npmIndex();
  const project = await site(
    { app: { wsgi: null, command: "node server.js", env: index.env } },
    { "server.js": server },
  );
  await project.ok("deploy");
  fs.rmSync(project.path("builds/a/toolchains"));
  project.write("package.json", JSON.stringify({ dependencies: { unknown: "1" } }));
  expect((await project.ok("deploy")).stderr).toContain("The live build was made without npm");
  project.configure({ app: { toolchain: "npm" } });
  expect((await project.exits(1, "deploy")).stderr).toContain("npm install");
});

test("Bundler serves the locked gem, copies it, and refuses a stale lock", async () => {
  const index = await gemIndex();
  const gemfile = `source "${index.url}"\ngem "greeting"\n`;
  const server = `require "socket"; require "greeting"
server = TCPServer.new(ENV["HOST"], ENV["PORT"])
loop do
  Thread.new(server.accept) do |it|
    nil until [nil, "\\r\\n"].include?(it.gets)
    it.write("HTTP/1.1 200 OK\\r\\nConnection: close\\r\\nContent-Length: 5\\r\\n\\r\\n#{GREETING}")
    it.close
  end
end`;
  const project = await site(
    { app: { wsgi: null, command: "ruby server.rb", env: { HOME: scratch() } } },
    { Gemfile: gemfile, "server.rb": server },
  );
  await tool(project.folder, { HOME: scratch() }, "bundle", "lock");
  index.publish();
  await project.ok("deploy");
  index.requests.length = 0;
  await project.ok("deploy");
  expect((await project.get()).text).toBe("1.0.0");
  expect(project.read("logs/b.build.log")).toContain("Gemfile.lock is unchanged");
  expect(index.requests).toEqual([]);
  project.write("Gemfile", `${gemfile}gem "extra"\n`);
  expect((await project.exits(1, "create-build")).stderr).toContain("Gemfile.lock is out of date");
});

test("Go serves the module that go.sum has, and refuses one that it lacks", async () => {
  const index = await goIndex();
  const main = `package main
import ("net/http"; "os"; "example.com/greeting")
func main() {
  http.HandleFunc("/", func(it http.ResponseWriter, _ *http.Request) { it.Write([]byte(greeting.Version)) })
  panic(http.ListenAndServe(os.Getenv("HOST")+":"+os.Getenv("PORT"), nil))
}`;
  const project = await site(
    { app: { wsgi: null, command: "./server", env: { ...index.env, GOMODCACHE: scratch() } } },
    { "go.mod": "module example.com/shop\ngo 1.19\n", "main.go": main },
  );
  await tool(project.folder, index.env, "go", "mod", "tidy");
  index.publish();
  await project.ok("deploy");
  index.requests.length = 0;
  await project.ok("deploy");
  expect((await project.get()).text).toBe("1.0.0");
  expect(index.requests).toEqual([]);
  project.write("go.mod", "module example.com/shop\ngo 1.19\nrequire example.com/greeting v1.1.0\n");
  expect((await project.exits(1, "create-build")).stderr).toContain("go.sum is out of date");
});
