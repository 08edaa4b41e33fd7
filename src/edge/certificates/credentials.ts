import type { Config, Var } from "../../config/types.ts";
import { UsageError } from "../../util/errors.ts";
import { reveal, Secret } from "../../util/secret.ts";

type Variables = Record<string, string>;

/** The bytes of a block of SHA-256. HMAC hashes a longer key first. */
const BLOCK = 64;

/** The DNS provider's variables, and those of conf/host/edge/acme_binding.sh. `keep` is told of each secret, to mask it. */
export async function acmeCredentials({ proxy, folder }: Config, keep: (secret: Secret) => void): Promise<Variables> {
  const { dns, eab } = (proxy.tls?.auto && proxy.acme) || {};
  const resolve = async (vars: Record<string, Var>): Promise<Variables> => {
    const resolved = await (await import("../../config/secrets.ts")).resolveVars({ folder, vars });
    for (const secret of resolved.secrets) keep(secret);
    return Object.fromEntries(Object.entries(resolved.vars).map(([name, value]) => [name, reveal(value as Secret)]));
  };
  return { ...(dns && (await resolve(dns.env))), ...(eab && (await bindingOf(await resolve(eab), keep))) };
}

async function bindingOf({ kid = "", hmac = "" }: Variables, keep: (secret: Secret) => void): Promise<Variables> {
  // The host puts it into JSON as it is.
  if (!/^[!#-[\]-~]+$/.test(kid.trim()))
    throw new UsageError("proxy.acme.eab.kid is empty, or holds a space, a quote or another character of no key ID");
  if (!/^[\w+/-]{2,}={0,2}$/.test(hmac.trim())) throw new UsageError("proxy.acme.eab.hmac is not in base64url");
  const bytes = Buffer.from(hmac.trim(), "base64");
  const { createHash } = await import("node:crypto");
  const key = (bytes.length > BLOCK ? createHash("sha256").update(bytes).digest() : bytes).toString("base64");
  for (const form of [hmac.trim(), key]) keep(new Secret(form));
  return { SLOTS_EAB_KID: kid.trim(), SLOTS_EAB_HMAC: key };
}
