import { execFileSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { decrypt, encrypt } from "../../../src/config/age.ts";
import { looksSecret, resolveValues, resolveVars } from "../../../src/config/secrets.ts";
import { reveal, Secret } from "../../../src/util/secret.ts";
import { folderWith, load, refusal } from "../../unit/config/helpers.ts";

function newKey() {
  const file = join(folderWith(), "key.txt");
  execFileSync("age-keygen", ["-o", file], { stdio: "ignore" });
  return {
    file,
    text: readFileSync(file, "utf8"),
    recipient: execFileSync("age-keygen", ["-y", file]).toString().trim(),
  };
}

const withEnv = (lines) =>
  `name: shop\napp:\n  command: x\n  env_file: .env\n  env:\n${lines.map((line) => `    ${line}\n`).join("")}`;

beforeEach(() => {
  for (const name of ["SLOTS_AGE_KEY", "SLOTS_AGE_KEY_FILE", "SLOTS_PASSPHRASE"]) vi.stubEnv(name, undefined);
});
afterEach(() => vi.unstubAllEnvs());

test("tags and env_file resolve, env wins, and each command runs once", async () => {
  vi.stubEnv("SLOTS_AGE_KEY", newKey().text);
  vi.stubEnv("SHOP_KEY", "from-env");
  const sealed = await encrypt(Buffer.from("from\nage\n"));
  const command = '!command "echo x >> ran; echo from-command"';
  const yaml = `${withEnv(["A: !env SHOP_KEY", `B: !decrypt ${sealed}`, `C: ${command}`, "D: mine"])}vars: { list: [1, { deep: ${command} }] }`;
  const config = await load(yaml, { files: { ".env": "D=theirs\nDEBUG=1\nDB=postgres://u:hunter22@db/x\n" } });
  expect(existsSync(join(config.folder, "ran"))).toBe(false);

  const { env, vars, secrets } = await resolveValues(config);
  expect(Object.fromEntries(Object.entries(env).map(([name, value]) => [name, reveal(value)]))).toEqual({
    A: "from-env",
    B: "from\nage\n",
    C: "from-command",
    D: "mine",
    DEBUG: "1",
    DB: "postgres://u:hunter22@db/x",
  });
  expect(vars.list[0]).toBe(1);
  expect(vars.list[1].deep).toBeInstanceOf(Secret);
  expect(secrets.map(reveal).sort()).toEqual([
    "from\nage\n",
    "from-command",
    "from-env",
    "hunter22",
    "postgres://u:hunter22@db/x",
  ]);
  expect(JSON.stringify({ env, vars })).not.toMatch(/from|hunter/);
  expect(readFileSync(join(config.folder, "ran"), "utf8")).toBe("x\n");
});

test("loading needs nothing, and one error names all that is missing", async () => {
  const sealed = await encrypt(Buffer.from("x"), { SLOTS_AGE_KEY: newKey().text });
  vi.stubEnv("SLOTS_AGE_KEY", newKey().text);
  const lines = [
    "A: !env SLOTS_NO_SUCH",
    `B: !decrypt ${sealed}`,
    "C: !command echo hunter2; echo locked >&2; exit 3",
    "D: !command true",
    "E: !command yes",
    "F: !decrypt abc",
  ];
  const config = await load(withEnv(lines));
  expect(await resolveVars(config)).toEqual({ vars: {}, secrets: [] });
  expect((await refusal(resolveValues(config))).split("\n  ")).toEqual([
    "7 values cannot be resolved:",
    "cannot read app.env_file .env: it does not exist",
    "slots.yaml:6: app.env.A: the environment variable SLOTS_NO_SUCH is not set",
    "slots.yaml:7: app.env.B: wrong key: the value was not encrypted for the one in SLOTS_AGE_KEY",
    "slots.yaml:8: app.env.C: the command exited 3: locked",
    "slots.yaml:9: app.env.D: the command printed nothing",
    "slots.yaml:10: app.env.E: the command printed more than the limit of 1 MB",
    "slots.yaml:11: app.env.F: the value is not an age file in base64. Make one with: slots encrypt",
  ]);
});

test("an encrypted line loses the newline that echo gave it", async () => {
  vi.stubEnv("SLOTS_AGE_KEY", newKey().text);
  const config = await load(withEnv([`A: !decrypt ${await encrypt(Buffer.from("pass \n"))}`]), {
    files: { ".env": "" },
  });
  expect(reveal((await resolveValues(config)).env.A)).toBe("pass ");
});

test("only plausible secrets in env_file are masked", () => {
  const masked = (lines) => lines.filter((line) => looksSecret(...line.split(/=(.*)/s, 2)));
  const secret = [
    "DB_PASSWORD=swordfish",
    "STRIPE=sk_live_4eC39HqLyjWDarj",
    "SECRET_KEY=abcde",
    "U=redis://:pw@h/0",
    "PEM=a\nb",
    "X=0123456789abcdef",
    "HOOK=https://example.com/T0A1B2C3D4/x",
  ];
  const plain = [
    "DEBUG=1",
    "A=true",
    "ENV=production",
    "H=localhost",
    "SECRET_KEY=",
    "USE_TOKEN=false",
    "PORT=5432",
    "M=shop.settings.production",
    "U=https://example.com/shop",
    "R=eu-west-1",
    "TZ=Europe/Berlin",
    "TOKEN_TTL=3600",
    "SECRET_BACKEND=a",
  ];
  expect(masked(secret)).toEqual(secret);
  expect(masked(plain)).toEqual([]);
});

describe("age", () => {
  const plain = Buffer.from([0, 255, 10, 13, 200]);

  test("values go both ways between slots and Debian's age", async () => {
    const { file, recipient } = newKey();
    const env = { SLOTS_AGE_KEY_FILE: file };
    const input = Buffer.from(await encrypt(plain, env), "base64");
    expect(execFileSync("age", ["-d", "-i", file], { input })).toEqual(plain);
    const wrapped = execFileSync("sh", ["-c", 'age -r "$0" | base64', recipient], { input: plain }).toString();
    const armored = execFileSync("age", ["-a", "-r", recipient], { input: plain }).toString();
    expect([await decrypt(wrapped, env), await decrypt(armored, env)]).toEqual([plain, plain]);
  });

  test("a passphrase works", async () => {
    const env = { SLOTS_PASSPHRASE: "correct horse" };
    expect(await decrypt(await encrypt(plain, env), env)).toEqual(plain);
  });

  test("no key, a damaged key and a damaged value are told apart", async () => {
    const key = newKey().text.trim();
    const sealed = await encrypt(plain, { SLOTS_AGE_KEY: key });
    expect(await refusal(decrypt(sealed, {}))).toContain("no age key");
    expect(await refusal(decrypt(sealed, { SLOTS_AGE_KEY: "age1public" }))).toContain("holds no age identity");
    const damaged = { SLOTS_AGE_KEY: key.slice(0, -3) };
    for (const work of [() => decrypt(sealed, damaged), () => encrypt(plain, damaged)]) {
      expect(await refusal(work)).toBe("the age identity in SLOTS_AGE_KEY is damaged or cut short");
    }
    expect(await refusal(decrypt(sealed.slice(0, -8), { SLOTS_AGE_KEY: key }))).toContain("value is damaged");
  });
});
