export interface Account {
  /** PEM, as lego keeps it. */
  key: string;
  /** RFC 7638. It is public: the edge puts it in its answer to every challenge. */
  thumbprint: string;
}

/** A key for an account at the CA. It is made here because all of a project's proxies need the same one. */
export async function newAccount(): Promise<Account> {
  const { createHash, generateKeyPairSync } = await import("node:crypto");
  const { privateKey, publicKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
  const { crv, kty, x, y } = publicKey.export({ format: "jwk" });
  return {
    key: privateKey.export({ type: "sec1", format: "pem" }).toString(),
    thumbprint: createHash("sha256").update(JSON.stringify({ crv, kty, x, y })).digest("base64url"),
  };
}
