import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { fromConda } from "../../../scripts/conda.mjs";
import { startCondaPostgres } from "../../support/postgres.ts";
import { launch, makeProject } from "../../support/project.ts";
import { released } from "../../support/released.ts";

/** The host's clients, and all that apt and dpkg know and write, are the test's own while a command runs. */
const PRIVATE = ["/usr/lib/postgresql", "/etc/apt", "/var/lib/apt", "/var/cache/apt", "/var/lib/dpkg", "/var/log"];
const MOUNT = `set -e; for path in ${PRIVATE.join(" ")}; do mount --bind "$0$path" "$path"; done; exec "$@"`;

const LAY_OUT = `set -e; for path in ${PRIVATE.join(" ")}; do mkdir -p ".$path"; done
  mkdir -p repo var/lib/dpkg/info var/lib/dpkg/updates var/log/apt etc/apt/preferences.d etc/apt/apt.conf.d
  cp /var/lib/dpkg/status var/lib/dpkg; cp /var/lib/dpkg/info/format var/lib/dpkg/info
  : >repo/Packages; echo "deb [trusted=yes] file:$PWD/repo ./" >etc/apt/sources.list`;

const OFFER = `set -e; cd repo; mkdir -p client/DEBIAN client/usr/lib/postgresql; ln -s "$0" client/usr/lib/postgresql/18
  printf 'Package: postgresql-client-18\\nVersion: 18\\nArchitecture: all\\nMaintainer: test\\nDescription: test\\n' |
    tee Packages >client/DEBIAN/control
  dpkg-deb -Znone -b client
  printf 'Filename: ./client.deb\\nSize: %s\\nSHA256: %s\\n' $(stat -c %s client.deb) $(sha256sum <client.deb | cut -c-64) >>Packages`;

const TABLES = `CREATE TABLE items (id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY, note text NOT NULL);
  INSERT INTO items (note) SELECT 'é' FROM generate_series(1, 500);
  CREATE FUNCTION note() RETURNS text LANGUAGE sql AS $f$SELECT '\nSET no_such_setting = 0;\nCOMMIT;\n'$f$;`;

async function makeSite(version) {
  const project = await makeProject({ warmup: { requests: 1 }, drain: "5s" }, { app: "items" });
  const server = startCondaPostgres(project.base, project.port + 1, version);
  server.sql(TABLES);
  const system = join(project.base, "system");
  fs.mkdirSync(system);
  execFileSync("sh", ["-c", LAY_OUT], { cwd: system });
  const namespace = ["--mount", ...(process.getuid() === 0 ? [] : ["--map-root-user"]), "sh", "-c", MOUNT, system];
  project.start = (args) =>
    launch("unshare", [...namespace, process.execPath, project.bin, ...args], {
      cwd: project.folder,
      env: project.env,
    });
  const clients = join(system, "usr/lib/postgresql");
  return {
    project,
    server,
    setClients(...versions) {
      for (const name of fs.readdirSync(clients)) fs.rmSync(join(clients, name));
      for (const one of versions) fs.symlinkSync(fromConda(`postgresql-${one}`), join(clients, String(one)));
    },
    offerClient: () => execFileSync("sh", ["-c", OFFER, fromConda("postgresql-18")], { cwd: system }),
    async expectRestores(id) {
      server.sql("DELETE FROM items WHERE id > 5");
      await project.ok(`restore:${id}`, "--yes");
      expect((await project.get()).text).toBe("500");
      expect(server.sql("SELECT DISTINCT note, note() FROM items")).toBe("é|\nSET no_such_setting = 0;\nCOMMIT;");
    },
    async dispose() {
      server.stop();
      await project.dispose();
    },
  };
}

describe("PostgreSQL 15", () => {
  let site: Awaited<ReturnType<typeof makeSite>>;
  let byNewer: string;
  beforeAll(async () => {
    site = await makeSite(15);
    site.setClients(18);
    site.project.configure({ databases: { main: { kind: "postgres", url: site.server.url } } });
  });
  afterAll(() => site.dispose());

  test("what 3edf9e7 backed up with client 18 restores", async () => {
    const { project } = site;
    const present = project.bin;
    project.bin = await released("3edf9e7");
    await project.ok("init");
    const { id } = await project.json("backup");
    project.bin = present;
    await site.expectRestores(id);
  });

  test("a backup by client 18 restores", async () => {
    byNewer = (await site.project.json("backup")).id;
    await site.expectRestores(byNewer);
  });

  test("client 15 names the client that can read that backup, and restores its own", async () => {
    site.setClients(15);
    expect((await site.project.exits(1, `restore:${byNewer}`, "--yes")).stderr).toMatch(
      /postgresql-client-17 or later/,
    );
    expect((await site.project.get()).text).toBe("500");
    await site.expectRestores((await site.project.json("backup")).id);
  });
});

describe("PostgreSQL 18, on a host with client 15", () => {
  const NAMED = /postgresql-client-18[\s\S]*apt\.postgresql\.org\.sh/;
  let site: Awaited<ReturnType<typeof makeSite>>;
  beforeAll(async () => {
    site = await makeSite(18);
    site.setClients(15);
  });
  afterAll(() => site.dispose());

  test("provision names a client that apt does not offer, and fails for it if backups are wanted", async () => {
    const { project, server } = site;
    project.write(".env", `DATABASE_URL=${server.url}\n`);
    project.configure({ app: { env_file: ".env" } });
    expect((await project.json("provision")).doubts).toEqual([expect.stringMatching(/DATABASE_URL.*client-18/)]);
    project.configure({ app: { env_file: null }, databases: { main: { kind: "postgres", url: server.url } } });
    await project.ok("init");
    project.configure({ backups: { keep: 3 } });
    const { stderr } = await project.exits(1, "provision");
    expect(stderr).toMatch(NAMED);
    expect(stderr).not.toContain("secret-word");
  });

  test("a backup names the client to get", async () => {
    expect((await site.project.exits(1, "backup")).stderr).toMatch(NAMED);
  });

  test("provision installs the client once apt offers it, and then a backup restores", async () => {
    const { project } = site;
    site.offerClient();
    expect((await project.json("provision")).hosts[0].changes).toEqual(["Install postgresql-client-18"]);
    expect((await project.ok("provision")).stdout).toBe("Nothing needs to change.\n");
    await site.expectRestores((await project.json("backup")).id);
  });

  test("a client on the PATH serves as well", async () => {
    const { project, server } = site;
    site.setClients(15);
    project.env.PATH = `${process.env.PATH}:${server.prefix}/bin`;
    expect((await project.json("backup")).databases).toEqual(["main"]);
  });
});
