import { randomBytes } from "node:crypto";
import { type Answer, admits, inApp } from "../apps/settings/answer.ts";
import type { Question } from "../apps/settings/ask.ts";
import { type Parts, partsAmong, standInsFor, takesParts } from "../apps/settings/database-parts.ts";

type Variables = Record<string, string>;

export interface Brief {
  ask(question: Omit<Question, "trial">): Promise<Answer>;
  /** What slots.yaml sets. No experiment overrules it. */
  fixed: string[];
  /** The operator's own variables. */
  shell: string[];
  /** The project's settings modules that are named for production. */
  modules: string[];
  /** The project on the operator's machine. */
  folder: string;
  /** The names that the site will be asked for. */
  names: string[];
  hasTls: boolean;
  hasQueue: boolean;
  /** `provision` is part of this run, so a database server can be had. */
  provisions: boolean;
}

const SELECTOR = /^(?!VIRTUAL_|NODE_|SENTRY_)(\w+_)?(ENV|ENVIRONMENT|CONFIG|CONFIGURATION|SETTINGS_MODE|STAGE)$/;
const SECRET = /SECRET(_KEY)?$/;
const OWN_SECRET = /^((DJANGO|FLASK|APP)_)?SECRET(_KEY)?$/;
const HOSTS = /(ALLOWED|TRUSTED)_HOSTS?$/;
const ADMIN_PATH = /^(DJANGO_)?ADMIN_(URL|PATH)$/;
const DATABASE = /^((DJANGO|SQLALCHEMY)_)?DATABASE_UR[LI]$/;
const DATABASE_PART = /^(DJANGO_)?(POSTGRES|PG|DB|DATABASE)_?[A-Z]+$/;
const REDIS = /^(\w+_)?(REDIS|CELERY_BROKER)_URL$/;
// No name under .invalid resolves.
const STAND_INS = { postgres: "postgresql://slots:slots@slots.invalid/slots", redis: "redis://slots.invalid:6379/0" };

/**
 * Finds the variables with which an app is fit for production. A variable's name only suggests an experiment:
 * it is kept when the app, asked again, shows the effect.
 */
export class Inquiry {
  answer: Answer;
  /** For app.env. */
  readonly env: Variables = {};
  /** For the file of secrets. */
  readonly secrets: Variables = {};
  /** Database servers for `provision` to make, by the variable of their URL. */
  readonly servers: Record<string, keyof typeof STAND_INS> = {};
  /** Set when the app reads its PostgreSQL's address in parts. */
  parts: Parts | undefined;
  /** Required variables that the operator's shell has. */
  readonly inShell: Variables = {};
  readonly notes: string[] = [];
  /** Why the app did not load with the first settings for production that failed in a way of their own. */
  productionError: string | undefined;
  readonly #brief: Brief;

  constructor(brief: Brief, first: Answer) {
    this.#brief = brief;
    this.answer = first;
  }

  async run(): Promise<void> {
    await this.#chooseSettings();
    await this.#turnDebugOff();
    await this.#findDatabase();
    await this.#findRedis();
    await this.#admitNames();
    await this.#makeSecret();
    await this.#hideAdmin();
    const redirect = this.#unset(/SSL_REDIRECT$/).map((name) => ({ [name]: "False" }));
    if (this.answer.settings?.https && !this.#brief.hasTls) {
      const kept = await this.#first(redirect, this.env, ({ settings }) => settings?.https === false);
      if (kept) this.notes.push("The app's redirect to https is off. With proxy.tls, nginx redirects in its place.");
    }
  }

  /** Asks with all that has been found. */
  again(more: Variables = {}, host?: string): Promise<Answer> {
    const servers = Object.entries(this.servers).map(([name, kind]) => [name, STAND_INS[kind]]);
    const env = {
      ...this.env,
      ...this.secrets,
      ...this.inShell,
      ...Object.fromEntries(servers),
      ...standInsFor(this.parts ?? {}),
      ...more,
    };
    return this.#brief.ask({ env, host });
  }

  /** Keeps, in `into`, the first change that has the effect. */
  async #first(
    changes: Variables[],
    into: Variables,
    works: (answer: Answer, change: Variables) => boolean,
  ): Promise<boolean> {
    for (const change of changes) {
      if (Object.keys(change).some((name) => this.#brief.fixed.includes(name))) continue;
      const answer = await this.again(change);
      if (!works(answer, change)) continue;
      Object.assign(into, change);
      this.answer = answer;
      return true;
    }
    return false;
  }

  #unset(pattern: RegExp, { unset, missing }: Answer = this.answer): string[] {
    return [...new Set([...missing, ...unset])].filter((name) => pattern.test(name));
  }

  async #chooseSettings(): Promise<void> {
    const { settings, read } = this.answer;
    if (settings && !settings.debug) return;
    const modules = this.#brief.modules.filter((module) => module !== settings?.module);
    const isFit = (answer: Answer): boolean => this.#isUsable(answer) && answer.settings?.debug !== true;
    const selectors = read.filter((name) => SELECTOR.test(name));
    const values = ["production", "prod"].flatMap((value) => selectors.map((name) => ({ [name]: value })));
    const choices = modules.map((module) => ({ DJANGO_SETTINGS_MODULE: module }));
    // An entry that assigns its module takes no other.
    const isTaken = (answer: Answer): boolean =>
      modules.includes(answer.settings?.module ?? "") && this.#isUsable(answer);
    const noting =
      (works: (answer: Answer) => boolean) =>
      (answer: Answer, change: Variables): boolean => {
        const [name, value] = Object.entries(change)[0] ?? [];
        if (answer.error && answer.error !== this.answer.error)
          this.productionError ??= `With ${name}=${value}, it fails so:\n${answer.error.trimEnd()}`;
        return works(answer);
      };
    if (!(await this.#first(choices, this.env, noting(isTaken)))) await this.#first(values, this.env, noting(isFit));
  }

  async #turnDebugOff(): Promise<void> {
    const { settings, read } = this.answer;
    if (!settings?.debug) return;
    const names = [
      ...read.filter((name) => /^(\w+_)?DEBUG$/.test(name)),
      ...(settings.framework === "Flask" ? ["FLASK_DEBUG"] : []),
    ];
    const changes = ["False", "0", ""].flatMap((value) => names.map((name) => ({ [name]: value })));
    await this.#first(changes, this.env, (answer) => answer.settings?.debug === false && this.#isUsable(answer));
  }

  /** Settings that work are not given up for ones that cannot run here, or that name someone's real servers. */
  #isUsable(answer: Answer): boolean {
    const [ours, theirs] = [this.answer.settings, answer.settings];
    if (!theirs || !ours) return theirs !== undefined;
    const { provisions, shell } = this.#brief;
    const canBeHad = (name: string): boolean =>
      OWN_SECRET.test(name) ||
      ADMIN_PATH.test(name) ||
      HOSTS.test(name) ||
      shell.includes(name) ||
      this.answer.missing.includes(name) ||
      (provisions && (DATABASE.test(name) || DATABASE_PART.test(name) || REDIS.test(name)));
    const needs = answer.missing.filter((name) => !canBeHad(name));
    const isNew = ({ kind, host }: { kind: string; host?: string }): boolean =>
      kind !== "sqlite" &&
      host !== "slots.invalid" &&
      !ours.databases.some((one) => one.kind === kind && one.host === host);
    const isRemote = (theirs.static?.remote && !ours.static?.remote) || (theirs.media?.remote && !ours.media?.remote);
    const refusesAll = theirs.hosts?.length === 0 && !theirs.debug && this.#unset(HOSTS, answer).length === 0;
    const fault =
      (needs.length > 0 && `they need ${needs.join(", ")}`) ||
      ((theirs.databases.some(isNew) || isRemote) && "they name servers of their own") ||
      (refusesAll && "ALLOWED_HOSTS is empty in them");
    const note = `The settings for production are not used, since ${fault}.`;
    if (fault && !theirs.debug && !this.notes.includes(note)) this.notes.push(note);
    return !fault;
  }

  async #findDatabase(): Promise<void> {
    const { settings, missing, read, installed } = this.answer;
    const { provisions, shell, fixed } = this.#brief;
    const [name] = [...missing, ...read].filter((one) => DATABASE.test(one) && !fixed.includes(one));
    const lacks = missing.some((one) => DATABASE_PART.test(one) || DATABASE.test(one));
    const hasNone = settings?.framework === "Django" && settings.databases.length === 0;
    // What a developer's .env names on localhost is not the site's.
    const isDevelopers = settings?.databases.some(
      ({ kind, host = "" }) => kind === "postgres" && /^(|localhost|127\..*)$/.test(host),
    );
    const isScratch = ({ real = "" }: { real?: string }): boolean =>
      !real.startsWith(`${this.answer.app}/`) &&
      [this.#brief.folder, "/tmp"].some((folder) => real.startsWith(`${folder}/`));
    if (name && settings?.databases.some(isScratch)) return this.#useSqlite(name);
    if (!name && provisions && (lacks || isDevelopers)) return this.#findParts();
    if (!name || !(lacks || hasNone || (provisions && isDevelopers))) return;
    if (lacks && shell.includes(name)) return this.takeFromShell([name]);
    if (installed.some((module) => /^psycopg|asyncpg/.test(module))) {
      this.servers[name] = "postgres";
      this.answer = await this.again();
    } else if (!installed.includes("MySQLdb")) await this.#useSqlite(name);
  }

  async #findParts(): Promise<void> {
    const { fixed, shell } = this.#brief;
    const { missing, read } = this.answer;
    const parts = partsAmong([...missing, ...read]);
    const isOperators = (name: string): boolean =>
      fixed.includes(name) || (missing.includes(name) && shell.includes(name));
    if (fixed.includes("DATABASE_URL") || Object.values(parts).some(isOperators)) return;
    if (await this.#first([standInsFor(parts)], {}, (answer) => takesParts(answer, parts))) this.parts = parts;
  }

  async #useSqlite(name: string): Promise<void> {
    const isThere = (answer: Answer): boolean =>
      answer.settings?.databases.some(({ path }) => inApp(answer, path)) === true;
    await this.#first([{ [name]: "sqlite:///db.sqlite3" }], this.env, isThere);
  }

  async #findRedis(): Promise<void> {
    const { provisions, hasQueue, shell } = this.#brief;
    const required = this.answer.missing.filter((name) => REDIS.test(name) && !shell.includes(name));
    const isUsed = hasQueue || this.answer.settings?.cachesInRedis;
    const names = required.length > 0 ? required : provisions && isUsed ? this.#unset(REDIS).slice(0, 1) : [];
    for (const name of names) this.servers[name] = "redis";
    if (names.length > 0) this.answer = await this.again();
  }

  async #admitNames(): Promise<void> {
    const { names } = this.#brief;
    const admitsAll = ({ settings }: Answer): boolean =>
      settings !== undefined && names.every((name) => admits(settings, name));
    const isRequired = this.answer.missing.some((name) => HOSTS.test(name));
    if (admitsAll(this.answer) && !isRequired) return;
    const own = (this.answer.settings?.hosts ?? []).filter((host) => host !== "" && host !== "slots.invalid");
    const all = [...new Set([...names, ...own])];
    const lists = [all.join(","), all.join(" "), JSON.stringify(all), ".localhost"];
    // A list that the operator gave stands.
    const [name] =
      own.length > 0
        ? this.#unset(HOSTS)
        : [...this.answer.missing, ...this.answer.read].filter((one) => HOSTS.test(one));
    if (name)
      await this.#first(
        lists.map((list) => ({ [name]: list })),
        this.env,
        admitsAll,
      );
  }

  async #makeSecret(): Promise<void> {
    const { settings, missing } = this.answer;
    const given = settings?.secret?.from;
    const isGiven = given && !missing.includes(given) && SECRET.test(given);
    if (isGiven && !settings?.secret?.placeholder) return;
    const names = isGiven
      ? [given]
      : this.#unset(SECRET).filter((name) => !(missing.includes(name) && this.#brief.shell.includes(name)));
    const likeliest = [
      ...names.filter((name) => OWN_SECRET.test(name)),
      ...names.filter((name) => !OWN_SECRET.test(name)),
    ];
    const key = randomBytes(32).toString("hex");
    for (const name of likeliest.slice(0, 3)) {
      // Without a framework to ask, only the name and the need of it tell.
      const isKey = (answer: Answer): boolean =>
        answer.settings?.framework
          ? answer.settings.secret?.from === name
          : OWN_SECRET.test(name) && missing.includes(name);
      if (await this.#first([{ [name]: key }], this.secrets, isKey)) return;
    }
  }

  /** A project that requires this wants an address for Django's admin that nobody can guess. */
  async #hideAdmin(): Promise<void> {
    const name = this.answer.missing.find((one) => ADMIN_PATH.test(one) && !this.#brief.shell.includes(one));
    const path = `admin-${randomBytes(12).toString("hex")}/`;
    const isRoute = ({ settings }: Answer): boolean => settings?.adminFrom === name;
    if (name) await this.#first([{ [name]: path }], this.secrets, isRoute);
  }

  /** The variables from the shell that name the app's PostgreSQL, which a backup must hold. */
  get givenDatabases(): string[] {
    return Object.keys(this.inShell).filter((name) => DATABASE.test(name) && /^post/.test(this.inShell[name] ?? ""));
  }

  async takeFromShell(names: string[]): Promise<void> {
    for (const name of names) this.inShell[name] = process.env[name] ?? "";
    this.answer = await this.again();
  }
}
