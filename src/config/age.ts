import { messageOf, UsageError } from "../util/errors.ts";
import { localPath } from "./paths.ts";
import { readText } from "./text.ts";

const HEADER = "age-encryption.org/v1\n";
const ARMOR = /-----(BEGIN|END) AGE ENCRYPTED FILE-----/g;

interface Keys {
  identities: string[];
  passphrase: string | undefined;
  /** The variables that they came from, for errors. */
  sources: string;
}

/** An age file in base64, for every identity that is set, or else for the passphrase. */
export async function encrypt(plain: Buffer, env: NodeJS.ProcessEnv = process.env): Promise<string> {
  const { identities, passphrase, sources } = keysOf(env);
  const { Encrypter, identityToRecipient } = await import("age-encryption");
  const encrypter = new Encrypter();
  try {
    for (const identity of identities) encrypter.addRecipient(await identityToRecipient(identity));
  } catch {
    throw damagedKey(sources);
  }
  if (identities.length === 0 && passphrase) encrypter.setPassphrase(passphrase);
  return Buffer.from(await encrypter.encrypt(plain)).toString("base64");
}

/** Takes an age file in base64, which may be wrapped or in age's own armor. */
export async function decrypt(value: string, env: NodeJS.ProcessEnv = process.env): Promise<Buffer> {
  const file = Buffer.from(value.replace(ARMOR, "").replace(/^\s*!decrypt\s/, ""), "base64");
  if (!file.subarray(0, HEADER.length).equals(Buffer.from(HEADER))) {
    throw new UsageError("the value is not an age file in base64", { remedy: "Make one with: slots encrypt" });
  }
  const { identities, passphrase, sources } = keysOf(env);
  const { Decrypter } = await import("age-encryption");
  const decrypter = new Decrypter();
  try {
    for (const identity of identities) decrypter.addIdentity(identity);
  } catch {
    throw damagedKey(sources);
  }
  if (passphrase) decrypter.addPassphrase(passphrase);
  try {
    return Buffer.from(await decrypter.decrypt(file));
  } catch (error) {
    if (/no identity matched/.test(messageOf(error))) {
      throw new UsageError(`wrong key: the value was not encrypted for the one in ${sources}`);
    }
    throw new UsageError("the encrypted value is damaged or cut short", { cause: error });
  }
}

function keysOf(env: NodeJS.ProcessEnv): Keys {
  const { SLOTS_AGE_KEY: key, SLOTS_AGE_KEY_FILE: path, SLOTS_PASSPHRASE: passphrase } = env;
  const sources = ["SLOTS_AGE_KEY", "SLOTS_AGE_KEY_FILE", "SLOTS_PASSPHRASE"].filter((name) => env[name]);
  if (sources.length === 0) {
    throw new UsageError("no age key: set SLOTS_AGE_KEY, SLOTS_AGE_KEY_FILE or SLOTS_PASSPHRASE", {
      remedy: "Decrypting needs the key that encrypted the value. A first key comes from: age-keygen -o key.txt",
    });
  }
  const identities = [
    ...(key ? identitiesIn(key, "SLOTS_AGE_KEY") : []),
    ...(path ? identitiesIn(readText(localPath(".", path), "SLOTS_AGE_KEY_FILE"), "SLOTS_AGE_KEY_FILE") : []),
  ];
  return { identities, passphrase, sources: sources.join(" or ") };
}

function identitiesIn(text: string, source: string): string[] {
  const identities = text.replace(/^\s*#.*\n/gm, "").match(/AGE-SECRET-KEY-[A-Z\d-]+/g);
  if (identities) return identities;
  throw new UsageError(`${source} holds no age identity, which is a line that begins with AGE-SECRET-KEY-`);
}

/** The library's own message would quote the key. */
function damagedKey(sources: string): UsageError {
  return new UsageError(`the age identity in ${sources} is damaged or cut short`);
}
