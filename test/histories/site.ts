// The real side of a history: a site on nginx and uWSGI, its operators and its visitors.
import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import * as fs from "node:fs";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { promisify } from "node:util";
import { stringify } from "yaml";
import { startPostgres } from "../support/postgres.ts";
import { BIN, killAll, makeProject, REPO, until } from "../support/project.ts";
import { type Release, released } from "../support/released.ts";
import { NAMINGS, type Place } from "./places.ts";

const exec = promisify(execFile);

/** `backups.keep`. It is small, so that a short history reaches it. */
export const KEEP = 2;

/** The size of the tmpfs that holds the roots. Only what is used takes memory. */
const DISK = "4g";

export type Version = Release | "today";

export interface Setup {
  naming: Place["naming"];
  /** Who ran `init`, if not the version under test. */
  origin?: Release;
  /** Neither the app's start nor its health check reads the database. */
  shallow?: boolean;
  wal?: boolean;
  /** Two app hosts, with common storage. */
  fleet?: boolean;
}

/** What befalls a command. */
export interface Trouble {
  /** It is ended `ms` after this line of its output. With `power`, all else on the hosts dies with it. */
  kill?: { line: number; ms: number; how: "SIGKILL" | "SIGINT" | "power" };
  /** The kilobytes that are left on the disk while it runs. */
  room?: number;
}

export interface Outcome {
  words: string[];
  code: number | null;
  killed: boolean;
  json: Record<string, unknown>;
  output: string;
}

/** What visitors see. */
export interface View {
  writes: string[];
  tables: string[];
  url: string;
  place: number;
  release: { edition: number; schema: number };
}

export class Site {
  /** Every place that slots.yaml has named. A build knows its own by the index. */
  places: Place[] = [];
  place = 0;
  /** The commits of the app. The last one is checked out. */
  commits = [{ edition: 0, schema: 0 }];
  /** The writes that were sent, and those that the app confirmed, since the model last took them. */
  sent: string[] = [];
  acknowledged: string[] = [];
  project;
  postgres;
  #mounts: string[] = [];
  #staging: { site: Site; backup: string } | undefined;
  #count = 0;

  constructor(
    readonly setup: Setup,
    readonly version: Version,
    readonly target = "production",
  ) {}

  get roots(): string[] {
    return (this.setup.fleet ? ["web1", "web2"] : ["web2"]).map((name) => join(this.project.base, "disk", name));
  }

  /** The root of the host with nginx, which is never taken out. */
  get root(): string {
    return join(this.project.base, "disk/web2");
  }

  next = (): number => ++this.#count;

  async open() {
    const { naming, origin, fleet } = this.setup;
    this.project = await makeProject({}, { app: "guestbook" });
    await this.#mount(["-t", "tmpfs", "-o", `size=${DISK},mode=755`, "tmpfs"], join(this.project.base, "disk"));
    if (NAMINGS[naming].engine === "postgres") {
      this.postgres = startPostgres(this.project.base, this.project.port + 1);
      Object.assign(this.project.env, this.postgres.env);
    }
    this.point({ naming, location: this.newLocation(naming) });
    this.checkOut();
    for (const command of naming === "provisioned" ? ["provision", "init"] : ["init"]) {
      const { code, output } = await this.run([command], { by: origin });
      assert.equal(code, 0, `${command} failed:\n${output}`);
    }
    for (const folder of fleet ? ["shared", "assets/media"] : [])
      await this.#mount(["--bind", join(this.root, folder)], join(this.roots[0], folder));
  }

  async #mount(words: string[], folder: string) {
    fs.mkdirSync(folder, { recursive: true });
    await exec("mount", [...words, folder]);
    this.#mounts.push(folder);
  }

  #resize = (size: string) => exec("mount", ["-o", `remount,size=${size}`, join(this.project.base, "disk")]);

  async #leaveRoom(kilobytes: number) {
    // It fails if a write has come in between.
    const shrink = () => {
      const { blocks, bfree, bsize } = fs.statfsSync(this.root);
      return this.#resize(String((blocks - bfree) * bsize + kilobytes * 1024)).catch(() => undefined);
    };
    await until(shrink, "the disk is full");
  }

  async dispose() {
    await this.#staging?.site.dispose();
    if (!this.project) return;
    this.postgres?.stop();
    await killAll(this.project.base);
    for (const folder of this.#mounts.toReversed()) await exec("umount", ["--lazy", folder]);
    await this.project.dispose();
  }

  /** A database that nothing has used yet. */
  newLocation(naming: Place["naming"]): string {
    const name = `guests${this.next()}`;
    if (NAMINGS[naming].engine === "postgres") return naming === "provisioned" ? "" : this.postgres.create(name);
    if (naming === "outside") return join(this.project.base, `${name}.db`);
    return { shared_folder: `data/${name}.db`, declared: `${name}.db` }[naming] ?? "guests.db";
  }

  /** Copies the database that visitors see, as its owner would before a move. */
  async copyDatabase({ url, place }: View, location: string) {
    if (this.postgres) {
      const script = 'set -o pipefail; pg_dump -Ox "$1" | psql -Xq -v ON_ERROR_STOP=1 "$2"';
      return void (await exec("bash", ["-c", script, "bash", url, location]));
    }
    const files = [this.places[place].location, location].map((path) =>
      path.startsWith("/") ? path : join(this.root, "shared", path),
    );
    const script = "import sqlite3, sys; sqlite3.connect(sys.argv[1]).backup(sqlite3.connect(sys.argv[2]))";
    await exec("python3", ["-c", script, ...files]);
  }

  /** Makes slots.yaml name this place. */
  point(place: Place) {
    if (!this.places.includes(place)) this.places.push(place);
    this.place = this.places.indexOf(place);
    const { port } = this.project;
    const naming = NAMINGS[place.naming];
    const named = naming.settings(place.location, port + 1);
    const hosts = this.roots.map((root, index) => ({
      host: "local",
      name: root.slice(-4),
      root,
      ...(this.setup.fleet && { address: `127.0.0.${index + 2}` }),
      roles: root === this.root ? ["app", "proxy"] : ["app"],
    }));
    const common = ({ env = {}, shared = [] }) => ({
      name: "shop",
      app: { wsgi: "app:application", workers: 1, env: { ...env, PLACE: this.place }, env_file: "../app.env" },
      shared,
      media: { from: "uploads" },
      hooks: { migrate: "python -c 'import app; app.migrate()'" },
      ports: { base: port + 5, step: 1 },
      proxy: { listen: `127.0.0.1:${port}` },
      health: { path: this.setup.shallow ? "/ping" : "/", timeout: "60s" },
      warmup: { requests: 1, concurrency: 1 },
      watch: { duration: 0 },
      drain: "2s",
      keep: 4,
      exclude: ["*.yaml"],
      targets: { [this.target]: { hosts: hosts.slice(place.withoutFirstHost ? 1 : 0) } },
    });
    // Scheduled backups are made by `run-job:backup`, and the clock all but never adds one to a history.
    const later = {
      databases: named.databases,
      backups: { keep: KEEP, every: "24d" },
      migrations: { check: "refuse" },
    };
    this.project.write("../app.env", named.envFile ?? "");
    this.project.write("slots.yaml", stringify({ ...common(named), ...later }));
    this.project.write("d489e17.yaml", stringify(common(naming.before?.(place.location) ?? named)));
  }

  checkOut(fault?: string) {
    const { wal = false, shallow } = this.setup;
    this.project.write("release.json", JSON.stringify({ ...this.commits.at(-1), wal, strict: !shallow, fault }));
  }

  /** Runs a command, by default of the version under test. */
  async run(words: string[], { by, kill, room }: Trouble & { by?: Release } = {}): Promise<Outcome> {
    const version = by ?? this.version;
    this.project.bin = version === "today" ? BIN : await released(version);
    const config = version === "d489e17" ? ["--config", "d489e17.yaml"] : [];
    if (room !== undefined) await this.#leaveRoom(room);
    const flags = [...config, "--json", "--verbose", "--wait=60s"];
    const { child, seen, done } = this.project.start([...flags, this.target, ...words], { timeout: 150_000 });
    let killed = false;
    let timer: NodeJS.Timeout | undefined;
    child.stderr.on("data", () => {
      if (!kill || timer || seen.stderr.split("\n").length <= kill.line) return;
      timer = setTimeout(() => (killed = child.kill(kill.how === "SIGINT" ? "SIGINT" : "SIGKILL")), kill.ms);
    });
    const { code, stdout, stderr } = await done;
    clearTimeout(timer);
    if (kill?.how === "power" && killed) await killAll(join(this.project.base, "disk"));
    if (room !== undefined) await this.#resize(DISK);
    const json = JSON.parse(stdout.split("\n").findLast((line) => /^\{.*\}$/.test(line)) ?? "{}");
    return { words, code, killed, json, output: stderr + stdout };
  }

  #get = (path: string, options = {}) =>
    this.project.get(path, { signal: AbortSignal.timeout(60_000), ...options }).catch((error) => ({
      status: 0,
      text: String(error),
    }));

  /** One visitor's write. Its token is unique, and is what the model follows. */
  async write(kind: "row" | "edit" | "upload") {
    const token = `${kind}-${this.target[0]}${String(this.next()).padStart(5, "0")}`;
    this.sent.push(token);
    const { status, text } = await this.#get(`/${kind}?${token}`, { method: "POST" });
    if (status === 200 && text === "true") this.acknowledged.push(token);
  }

  async whileVisitorsWrite<T>(work: () => Promise<T>): Promise<T> {
    let ended = false;
    const visitor = async (kind) => {
      for (; !ended; await delay(100)) await this.write(kind);
    };
    const visitors = [visitor("row"), visitor("upload")];
    try {
      return await work();
    } finally {
      ended = true;
      await Promise.all(visitors);
    }
  }

  /** `view` is absent when the site does not answer. `wrong` says what a visitor gets that is not right. */
  async look(): Promise<{ view?: View; slot?: string; wrong?: string }> {
    const all = await this.#get("/everything");
    const describe = (path, { status, text }) => `GET ${path} answers ${status}: ${text.slice(0, 150)}`;
    if (all.status !== 200) return { wrong: describe("/everything", all) };
    const view: View = all.json();
    const upload = view.writes.findLast((token) => token.startsWith("upload-"));
    for (const path of upload ? ["/", `/media/${upload}`] : ["/"]) {
      const answer = await this.#get(path);
      if (answer.status !== 200) return { view, slot: all.slot, wrong: describe(path, answer) };
    }
    return { view, slot: all.slot };
  }

  /** The paths of the backups on the hosts, by id. */
  backups(): Map<string, string> {
    const folders = this.roots.map((root) => join(root, "backups")).filter((folder) => fs.existsSync(folder));
    return new Map(
      folders.flatMap((folder) =>
        fs
          .readdirSync(folder)
          .flatMap((name) => (/^\d.*\.zip$/.test(name) ? [[name.slice(0, -4), join(folder, name)]] : [])),
      ),
    );
  }

  async writesIn(backup: string): Promise<string[]> {
    return JSON.parse((await exec("python3", [join(REPO, "test/histories/read_backup.py"), backup])).stdout);
  }

  format = (): number => Number(fs.readFileSync(join(this.root, "state/format"), "utf8"));

  /** The file of a backup of the same project's staging site, which is made when it is first needed. */
  async stagingBackup(): Promise<string> {
    if (!this.#staging) {
      const site = new Site({ naming: this.setup.naming }, this.version, "staging");
      this.#staging = { site, backup: "" };
      await site.open();
      await site.write("row");
      const { code, json, output } = await site.run(["backup"]);
      assert.equal(code, 0, output);
      this.#staging.backup = String(json.path);
    }
    return this.#staging.backup;
  }
}
