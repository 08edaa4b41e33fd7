import fc from "fast-check";
import { expect, test } from "vitest";
import { addressesIn, addressIn, addressOfParts } from "../../../src/data/addresses.ts";
import { isDisposable, placeOfPath } from "../../../src/data/database.ts";
import { databasesOf } from "../../../src/data/uses.ts";

test.each([
  ["postgres://me:word@db:5432/shop?sslmode=require", "postgres db/shop"],
  ["postgresql+asyncpg://me@db/shop", "postgres db/shop"],
  ["jdbc:postgresql://db:6432/shop?user=me&password=word", "postgres db:6432/shop"],
  ["host=db dbname=shop user=me password='a word'", "postgres db/shop"],
  ["pgsql:host=db;dbname=shop", "postgres db/shop"],
  ["postgres://me:wo/rd@db/shop", "postgres a URL that cannot be read"],
  ["sqlite:///db.sqlite3", "sqlite db.sqlite3"],
  ["sqlite+aiosqlite:////var/lib/shop?timeout=5", "sqlite /var/lib/shop"],
  ["sqlite3:storage/production.sqlite3", "sqlite storage/production.sqlite3"],
  ["file:./dev.db", "sqlite ./dev.db"],
  ["/data/shop.db", "sqlite /data/shop.db"],
  ["rediss://:word@cache:6380/1", "redis cache:6380/1"],
  ["mysql2://me:word@db/shop", "mysql db/shop"],
  ["mongodb+srv://me:word@cluster/shop?w=1", "mongodb cluster/shop"],
  ...["sqlite://", "sqlite:///:memory:", "https://example.com/a.db", "a=b", ""].map((text) => [text, undefined]),
])("%j names %s", (value, expected) => {
  const found = addressIn(value);
  expect(found && `${found.kind} ${found.place}`).toBe(expected);
});

test("any password reaches the login whole, and never the place", () => {
  const check = (password) => {
    const { login, place } = addressOfParts("postgres", { name: "shop", user: "me", host: "db", password });
    expect([login?.password, place]).toEqual([password, "db/shop"]);
  };
  fc.assert(fc.property(fc.string({ unit: "grapheme" }), check), { seed: 20 });
});

test.each([
  [{ POSTGRES_HOST: "db", POSTGRES_DB: "shop", POSTGRES_USER: "me" }, ["postgres db/shop"]],
  [{ PGHOST: "/run/postgresql", PGDATABASE: "shop" }, ["postgres %2Frun%2Fpostgresql/shop"]],
  [{ DB_CONNECTION: "mysql", DB_HOST: "db", DB_DATABASE: "shop" }, ["mysql db/shop"]],
  [{ DB_NAME: "shop" }, []],
])("%j name %j", (env, expected) => {
  expect(addressesIn(new Map(Object.entries(env))).map(({ kind, place }) => `${kind} ${place}`)).toEqual(expected);
});

test.each([
  ["data/a.db", "shared/data/a.db"],
  ["./data/../data/a.db", "shared/data/a.db"],
  ["/srv/shop/builds/c/app/data/a.db", "shared/data/a.db"],
  ["/srv/shop/shared/b.db", "shared/b.db"],
  ["/srv/shop-2/a.db", "/srv/shop-2/a.db"],
  ["database/a.db", undefined],
  ["/srv/shop/builds/c/venv/a.db", undefined],
])("the path %s leads to %s", (path, place) => {
  expect(placeOfPath("/srv/shop", { shared: ["data"] }, path)).toBe(place);
});

test("a database is listed once, under its best name, and the app's settings say which one it uses", () => {
  const env = {
    DATABASE_URL: "postgres://me@localhost/dev",
    CRM: "postgres://me@crm/crm",
    SAME: "postgres://you@crm:5432/crm",
  };
  const list = (said) =>
    databasesOf(
      { databases: { crm: { kind: "postgres", env: "CRM", url: "postgres://me@elsewhere/crm" } } },
      {
        ...{ rootPath: "/srv", build: { shared: ["data"] }, said, files: ["shared/data/a.db", "shared/old/b.db"] },
        ...{ env: new Map(Object.entries(env)), dotenv: new Map([["DATABASE_URL", "postgres://me@other/dev"]]) },
      },
    ).map(({ name, place, need }) => `${name} ${place} ${need}`);
  expect(list(undefined)).toEqual([
    "crm crm/crm declared",
    "DATABASE_URL localhost/dev used",
    "data/a.db shared/data/a.db named",
  ]);
  const databases = [
    { kind: "postgres", login: { name: "shop", host: "db" } },
    { kind: "sqlite", path: "data/a.db" },
  ];
  expect(list({ databases, uploads: [] }).slice(1)).toEqual([
    "DATABASE_URL localhost/dev named",
    "settings db/shop used",
    "data/a.db shared/data/a.db used",
  ]);
});

test("disposable matches whole names, what lies below them, and nothing else", () => {
  const config = { disposable: ["tmp/", "*.lock", "**/cache.db", "a+b.db"] };
  const names = ["tmp/x/y.db", "x.lock", "deep/down/cache.db", "cache.db", "a+b.db"];
  const others = ["tmp2", "sub/x.lock", "mycache.db", "aab.db", "a+b.db2"];
  expect([...names, ...others].filter((name) => isDisposable(config, name))).toEqual(names);
  expect(isDisposable({}, "")).toBe(false);
});
