import { expect, test } from "vitest";
import { formatHostString, parseHostString } from "../../../src/config/host-string.ts";
import { BASE, load, refusal } from "./helpers.ts";

const withLine = (line) =>
  line.startsWith("app.") ? `name: shop\napp:\n  command: x\n  ${line.slice(4)}` : BASE + line;

test.each([
  ["drain: 30", { drain: 30_000 }],
  ["drain: 30s", { drain: 30_000 }],
  ["drain: 1.5 m", { drain: 90_000 }],
  ["drain: 500ms", { drain: 500 }],
  ["drain: 0", { drain: 0 }],
  ['keep: "5"', { keep: 5 }],
  ["watch: { max_error_rate: 0.5% }", { watch: { max_error_rate: 0.005 } }],
  ["watch: { max_error_rate: 0.1 }", { watch: { max_error_rate: 0.1 } }],
  ["proxy: { max_body: 1g }", { proxy: { max_body: 2 ** 30 } }],
  ["proxy: { max_body: 10 MB }", { proxy: { max_body: 10 * 2 ** 20 } }],
  ["proxy: { max_body: 0 }", { proxy: { max_body: 0 } }],
  ["proxy: { listen: 80 }", { proxy: { listen: { host: "0.0.0.0", port: 80 } } }],
  ['proxy: { listen: "[::1]:81" }', { proxy: { listen: { host: "::1", port: 81 } } }],
  ["proxy: { directives: gzip on; }", { proxy: { directives: { http: "", server: "gzip on;" } } }],
  ["proxy: { tls: { certificate: /c, key: /k } }", { proxy: { tls: { listen: { host: "0.0.0.0", port: 443 } } } }],
  ['proxy: { live: [A.com, "*.b.com", bücher.de] }', { proxy: { live: ["a.com", "*.b.com", "xn--bcher-kva.de"] } }],
  ["static: { url: assets//v1, from: ./out/ }", { static: { url: "/assets/v1/", from: "out" } }],
  ["health: { path: /é x?a=1%20&b=100% }", { health: { path: "/%C3%A9%20x?a=1%20&b=100%25" } }],
  ["shared: [./db/, a/../b.sqlite3]", { shared: ["db/", "b.sqlite3"] }],
  ["templates: [{ from: a, to: b, mode: 0640 }]", { templates: [{ mode: "0640" }] }],
  ["build: make", { build: ["make"] }],
  ["build: [true]", { build: ["true"] }],
  ["hooks:", { hooks: { setup: [] } }],
  ["app.system_packages: yes", { app: { system_packages: true } }],
  ["app.system_packages: No", { app: { system_packages: false } }],
  ["app.workers: { min: 2, max: 9 }", { app: { workers: { min: 2, max: 9 } } }],
  ["app.uwsgi: { harakiri: 30, env: [a=1, b=2] }", { app: { uwsgi: { harakiri: ["30"], env: ["a=1", "b=2"] } } }],
  [
    "app.background: { a: x, b: { command: y, singleton: on } }",
    { app: { background: { a: { command: "x", singleton: false }, b: { command: "y", singleton: true } } } },
  ],
  [
    'app.env: { A: 0640, B: 1.10, C: 007, D: no, E: 1e3, F: null, G: , H: " %d $(X)\\n" }',
    { app: { env: { A: "0640", B: "1.10", C: "007", D: "no", E: "1e3", F: "null", G: "", H: " %d $(X)\n" } } },
  ],
  [
    'vars: { a: 3, b: 1.10, c: no, d: "no", e: [1, ~, { f: 007 }] }',
    { vars: { a: 3, b: "1.10", c: false, d: "no", e: [1, null, { f: "007" }] } },
  ],
])("%s", async (line, expected) => {
  expect(await load(withLine(line))).toMatchObject(expected);
});

test.each([
  ["keep: 1", "keep", "from 2"],
  ["drain: -1", "drain", "a duration"],
  ["drain: 5constructor", "drain", "a duration"],
  ["drain: 9999h", "drain", "24 days"],
  ["drain: !env X", "drain", "only in app.env and vars"],
  ["health: { timeout: 0 }", "health.timeout", "long enough"],
  ["health: { path: up }", "health.path", "begins with /"],
  ['warmup: { paths: ["/a\\r\\nX: y"] }', "warmup.paths[0]", "begins with /"],
  ["warmup: { paths: [] }", "warmup.paths", "empty"],
  ["watch: { max_error_rate: 2 }", "watch.max_error_rate", "2%"],
  ["services: sytemd", "services", "Did you mean systemd?"],
  ["root: /a:b", "root", "colon"],
  ['root: "a\\nb"', "root", "one line"],
  ["root: /", "root", "to itself"],
  ["root: ~bob/x", "root", "expand"],
  ["source: { git: --upload-pack=x }", "source.git", "git URL"],
  ["source: { git: a, ref: -x }", "source.ref", "branch"],
  ["source: { ref: main }", "source.git", "is required"],
  ["shared: [a/../../b]", "shared[0]", "inside the app"],
  ["shared: [/etc]", "shared[0]", "inside the app"],
  ["shared: [db/, db/x]", "shared[1]", "inside db/"],
  ["static: { from: . }", "static.from", "whole app"],
  ["media: { from: a/.. }", "media.from", "whole app"],
  ["static: { url: / }", "static.url", "prefix"],
  ['static: { url: "/a;b/" }', "static.url", "URL prefix"],
  ["static: { url: /../ }", "static.url", "URL prefix"],
  ["static: /static/", "static", "must be a map"],
  ["static: {}\nmedia: { url: static }", "media.url", "also static.url"],
  ['proxy: { live: "a.com; evil" }', "proxy.live", "server name"],
  ["proxy: { live: https://a.com }", "proxy.live", "no scheme"],
  ['proxy: { live: "a.*.com" }', "proxy.live", "server name"],
  ["proxy: { live: .a.com, stage: A.com }", "proxy.stage", "also a live name"],
  ["proxy: { allow: [10.0.0.0/33] }", "proxy.allow[0]", "network"],
  ["proxy: { trusted: all }", "proxy.trusted", "network"],
  ["proxy: { listen: 70000 }", "proxy.listen", "a port"],
  ["proxy: { listen: 2250 }", "proxy.listen", "slot z"],
  ["proxy: { listen: 443, tls: { certificate: /c, key: /k } }", "proxy.listen", "proxy.tls.listen"],
  ["proxy: { tls: { certificate: c, key: /k } }", "proxy.tls.certificate", "absolute"],
  ["ports: { base: 65400 }", "ports", "65535"],
  ["packages: [--force-yes]", "packages[0]", "Debian package"],
  ["templates: [{ from: a, to: ../b }]", "templates[0].to", "inside the app"],
  ["templates: [{ from: a, to: b, mode: 0999 }]", "templates[0].mode", "octal"],
  ["build:\n  - echo a: b", "build[0]", "in quotes"],
  ["build:\n  -", "build[0]", "empty"],
  ["workers: 2", "workers", "app.workers"],
  ["Keep: 3", "Keep", "lower case"],
  ["hosts: []", "hosts", "empty"],
  ["hosts: [-oProxyCommand=x]", "hosts[0]", "not a host"],
  ["hosts: [{ roles: app }]", "hosts[0]", "exactly one of"],
  ["hosts: [{ host: a, roles: app }]", "hosts", "role proxy"],
  ["hosts: [{ host: a, roles: proxy }]", "hosts", "role app"],
  ["hosts: [{ host: a, address: a }, b]", "hosts[1]", "needs an address"],
  ["hosts: [{ host: a, address: 0.0.0.0 }]", "hosts[0].address", "connect to"],
  ['hosts: [{ host: a, address: "a;b" }]', "hosts[0].address", "IP address"],
  ["hosts: [a, { host: b, name: a, roles: db }]", "hosts", "named a"],
  ["hosts: [a, { host: a, name: b, roles: db }]", "hosts[1]", "same host and root"],
  ["hosts: [{ file: a, name: b }]", "hosts[0].name", "one host"],
  ["hosts: { ec2: { region: x } }", "hosts.ec2", "tags or a group"],
  ["ssh: { gateway: -oX }", "ssh.gateway", "not a host"],
  ["app.workers: 0", "app.workers", "from 1"],
  ["app.workers: { min: 3, max: 2 }", "app.workers", "greater"],
  ["app.user: a b", "app.user", "user"],
  ["app.requirements: ../r.txt", "app.requirements", "inside the app"],
  ["app.env: { A-B: 1 }", "app.env.A-B", "variable name"],
  ["app.env: [A=1]", "app.env", "must be a map"],
  ["app.env: { A: !evn X }", "app.env.A", "Did you mean !env?"],
  ['app.env: { A: "\\0" }', "app.env.A", "NUL"],
  ["app.background: { ../x: y }", "app.background.../x", "not a name"],
  ["app.uwsgi: { http-socket: :80 }", "app.uwsgi.http-socket", "its port"],
  ["app.uwsgi: { processes: 2 }", "app.uwsgi.processes", "app.workers"],
  ["app.uwsgi: { master-fifo: x }", "app.uwsgi.master-fifo", "cannot be set"],
  ['app.uwsgi: { harakiri: "1\\nsocket = x" }', "app.uwsgi.harakiri", "one line"],
])("%s is refused", async (line, key, cause) => {
  const message = await refusal(load(withLine(line)));
  expect(message).toMatch(/^slots.yaml:\d+: [^\n]*$/);
  expect(message).toContain(`: ${key}`);
  expect(message).toContain(cause);
});

test.each([
  ["local", { kind: "local" }],
  ["docker:web_1", { kind: "docker", container: "web_1" }],
  ["docker:app@web", { kind: "docker", container: "web", user: "app" }],
  ["docker:22", { kind: "ssh", hostname: "docker", port: 22 }],
  ["deploy@web1:22", { kind: "ssh", hostname: "web1", user: "deploy", port: 22 }],
  ["a@example.com@web1", { kind: "ssh", hostname: "web1", user: "a@example.com" }],
  ["::1", { kind: "ssh", hostname: "::1" }],
  ["[::1]:1222", { kind: "ssh", hostname: "::1", port: 1222 }],
  ["user@2001:db8::1", { kind: "ssh", hostname: "2001:db8::1", user: "user" }],
  ["user@[2001:db8::1]:1222", { kind: "ssh", hostname: "2001:db8::1", user: "user", port: 1222 }],
])("the host string %s", (text, location) => {
  expect(parseHostString(text)).toEqual(location);
  expect(formatHostString(location)).toBe(text);
});

test.each(["", "@h", "h:", "h:0", "h:65536", "h:x", "a b", "-J", "-l@h", "docker:", "[::1", "a:b:c"])(
  "%j is no host string",
  async (text) => expect(await refusal(() => parseHostString(text))).toContain("is not a host"),
);
