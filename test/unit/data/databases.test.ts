import fc from "fast-check";
import { expect, test } from "vitest";
import { isPrivate } from "../../../src/databases/address.ts";
import { loginOf, placeOf } from "../../../src/databases/login.ts";
import { databaseId } from "../../../src/databases/provision.ts";
import { BASE, load, refusal, SAVED_FORMS } from "../config/helpers.ts";

test("any password leaves the URL whole, and nothing of it stays in the tools' arguments", () => {
  const check = (password: string): void => {
    const escaped = encodeURIComponent(password);
    const uri = "postgresql://me@db:5/shop?sslmode=require";
    expect(loginOf("main", `postgres://me:${escaped}@db:5/shop?schema=x&sslmode=require`)).toEqual({ uri, password });
    expect(loginOf("main", `${uri}&password=${escaped}`)).toEqual({ uri, password });
  };
  fc.assert(fc.property(fc.string({ unit: "grapheme" }), check), { seed: 15 });
});

test.each([
  ["postgresql+psycopg2://me:a@b#c?d%@db/shop", "postgresql://me@db/shop", "a@b#c?d%"],
  ["postgis://me@[::1]:5432/shop\n", "postgresql://me@[::1]:5432/shop", ""],
  ["postgres:///shop?host=/run/postgresql", "postgresql:///shop?host=/run/postgresql", ""],
  ["postgres://me@server:word@db/shop", "postgresql://me%40server@db/shop", "word"],
])("%s is understood", (url, uri, password) => {
  expect(loginOf("main", url)).toEqual({ uri, password });
});

test.each(["mysql://me:hidden@db/shop", "postgres://me:hid/den@db/shop", ""])("%j is refused unquoted", async (url) => {
  expect(await refusal(() => loginOf("main", url))).toMatch(/^databases.main.url is not a PostgreSQL URL\nWrite/);
});

test("a database's name is plain, fits PostgreSQL, and differs by project, target and root", () => {
  const word = fc.stringMatching(/^[a-z\d][\w.-]{0,63}$/);
  const check = (name, target, key): void => {
    const id = databaseId({ name, target }, key, "/srv");
    expect(id).toMatch(/^(?!pg_)[a-z][a-z\d_]{0,62}$/);
    const others = [
      databaseId({ name: `${name}.`, target }, key, "/srv"),
      databaseId({ name, target: undefined }, key, "/srv"),
      databaseId({ name, target }, key, "/opt"),
    ];
    expect(others).not.toContain(id);
  };
  fc.assert(fc.property(word, word, word, check), { seed: 15, examples: [["pg", "a", "b"]] });
});

test("only private addresses are private", () => {
  const closed = ["127.0.0.2", "10.1.2.3", "172.31.0.1", "192.168.1.1", "100.64.0.1", "::1", "fd00::1"];
  const open = ["0.0.0.0", "::", "*", "", "172.32.0.1", "203.0.113.1", "2001:db8::1"];
  expect([...closed, ...open].filter(isPrivate)).toEqual(closed);
});

test.each([
  ["databases: { a: { kind: postgresql } }", /Did you mean postgres/],
  ["databases: { a: { kind: sqlite } }", /a.path: is required/],
  ["databases: { a: { kind: sqlite, path: ../x } }", /inside the app/],
  ["databases: { a: { kind: redis, path: x } }", /only for sqlite/],
  ["databases: { a: { kind: postgres }, b: { kind: postgres } }", /DATABASE_URL is also set by databases.a/],
  ["databases: { a: { kind: postgres, url: 'postgres://h/d', port: 1 } }", /cannot stand beside url/],
  ["databases: { a: { kind: postgres, url: 'postgres://h/d', parts: { host: H } } }", /cannot stand beside url/],
  ["databases: { a: { kind: redis, parts: { host: H } } }", /only for postgres/],
  ["databases: { a: { kind: postgres, parts: { host: DB, name: DB } } }", /DB is also set by databases.a/],
  ["databases: { a: { kind: postgres, extensions: ['a\"b'] } }", /name of an extension/],
  ["backups: { keep: 0 }", /from 1 to/],
  ["backups: { every: 24 }", /give a unit/],
  ["backups: { every: 1M }", /m for minutes/],
  ["databases: { main: { kind: sqlite, path: 'sqlite:///db.sqlite3' } }", /the path of a file/],
  ["databases: { main: { kind: sqlite, path: data/ } }", /the path of a file/],
  ["warmup: { replay: { skip: '/export/, /admin/' } }", /one path; write several/],
  ["backups: { every: 0 }", /whole number of seconds/],
])("%s is refused", async (yaml, message) => {
  expect(await refusal(load(`${BASE}${yaml}\n`))).toMatch(message);
});

test.each(Object.entries(SAVED_FORMS))("an SQLite file is shared once, in a file saved with %s", async (_, save) => {
  const yaml = `${BASE}shared: [data/]\nbackups:\n  every: 7d\ndatabases:
  a: { kind: sqlite, path: data/a.db }
  b: { kind: sqlite, path: ./b.db }\n`;
  expect(await load(save(yaml))).toMatchObject({ shared: ["data/", "b.db"], backups: { every: 604_800_000 } });
});

test("two URLs name the same database whoever logs in, and not on another server or under another name", () => {
  const place = (url) => placeOf(loginOf("main", url));
  const same = ["postgresql://other:new@db:5432/shop?sslmode=require", "postgis://shop@db"];
  const others = ["db/dev", "db:5433/shop", "localhost/shop", "db/shop?host=/run", "db/shop?dbname=dev"];
  expect(same.map(place)).toEqual(same.map(() => place("postgres://app:old@db/shop")));
  expect(others.map((rest) => place(`postgres://app@${rest}`))).not.toContain(place(same[0]));
});
