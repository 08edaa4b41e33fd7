import { randomBytes } from "node:crypto";
import { Agent } from "node:https";
import { expect, onTestFinished, test } from "vitest";
import { admitOverSsh, startBareHost } from "../../support/bare-host.ts";
import { docker } from "../../support/docker.ts";
import { fetchFrom, makeProject } from "../../support/project.ts";

const PASSWORD = "pass 'word' $1";
const LIVE = "/etc/letsencrypt/live/shop.example";
/** As certbot leaves them: links into a folder that only root may enter. */
const ISSUE = `set -e; umask 077; mkdir -p ${LIVE} /etc/letsencrypt/archive; chmod 755 /etc/letsencrypt; cd /etc/letsencrypt/archive
  openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 90 -subj /CN=shop.example \\
    -addext subjectAltName=DNS:shop.example -keyout "key$1.pem" -out "chain$1.pem" 2>/dev/null
  ln -sf "../../archive/key$1.pem" ${LIVE}/privkey.pem; ln -sf "../../archive/chain$1.pem" ${LIVE}/fullchain.pem
  cat "chain$1.pem"`;

test("a login with sudo serves a static site with certbot's files, through a renewal and a bad one", async () => {
  const project = await makeProject({}, { app: null, files: { "public/index.html": "home" } });
  onTestFinished(() => project.dispose());
  const [name, ssh, https] = [`slots-test-${randomBytes(4).toString("hex")}`, project.port + 1, project.port + 2];
  onTestFinished(() => void docker("rm", "-f", name));
  const inside = startBareHost(name, { services: "systemd", password: PASSWORD, ports: { 22: ssh, 443: https } });
  const tls = { certificate: `${LIVE}/fullchain.pem`, key: `${LIVE}/privkey.pem` };
  project.configure({
    root: null,
    app: { wsgi: null, workers: null, static: "public" },
    services: "systemd",
    hosts: ["deploy@web1"],
    ssh: { config: admitOverSsh(inside, project.base, ssh) },
    proxy: { listen: "0.0.0.0:80", live: "shop.example", tls },
  });
  const servedWith = async (ca) =>
    (await fetchFrom(https, "/", { protocol: "https:", name: "shop.example", agent: new Agent({ ca }) })).text;

  const first = inside(ISSUE, "1");
  project.env = { SLOTS_SUDO_PASSWORD: PASSWORD };
  await project.ok("provision", "init");
  expect(await servedWith(first)).toBe("home");
  expect(inside("stat -Lc '%U %a' /srv/slots/shop/state/proxy/tls/current")).toBe("deploy 600");
  await project.ok("doctor");

  const second = inside(ISSUE, "2");
  project.env = {};
  expect((await project.exits(1, "nginx-reload")).stderr).toMatch(/deploy may not read .* sudo wants a password/);
  project.configure({ proxy: { max_body: "5m" } });
  expect((await project.ok("deploy")).stderr).toContain("keeps its earlier copy");
  project.env = { SLOTS_SUDO_PASSWORD: PASSWORD };
  await project.ok("nginx-reload");
  expect(await servedWith(second)).toBe("home");

  inside(`ln -sf ../../archive/key1.pem ${LIVE}/privkey.pem`);
  expect((await project.exits(1, "nginx-reload")).stderr).toContain("does not accept");
  await project.ok("down");
  await project.exits(1, "up");
  expect(await servedWith(second)).toBe("home");
});
