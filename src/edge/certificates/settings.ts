import { existsSync } from "node:fs";
import { localPath } from "../../config/paths.ts";
import { LETS_ENCRYPT } from "../../config/schema/edge.ts";
import { readText } from "../../config/text.ts";
import type { Config } from "../../config/types.ts";
import { quote, sh } from "../../host/quote.ts";
import { BIN } from "../../store/paths.ts";
import { put } from "../../store/root.ts";
import { UsageError } from "../../util/errors.ts";
import { Masker, Secret } from "../../util/secret.ts";
import type { Claim } from "../claims.ts";
import type { EdgeState } from "../state.ts";
import type { Account } from "./account.ts";

/** `proxy.acme.ca_file`, if it is on this machine. An absolute path may be one on the hosts instead. */
export function trustedRoot({ proxy, folder }: Config): string | undefined {
  const path = proxy.tls?.auto && proxy.acme?.ca_file;
  if (!path || (path.startsWith("/") && !existsSync(path))) return undefined;
  const text = readText(localPath(folder, path), "proxy.acme.ca_file");
  if (!text.includes("-----BEGIN CERTIFICATE-----"))
    throw new UsageError(`proxy.acme.ca_file: ${path} holds no certificate in PEM`);
  return text;
}

/** Variables that hold what the edge must hide in lego's errors. It only replaces each of them, in this order. */
function hiddenIn(credentials: Record<string, string>): Record<string, string> {
  const masker = new Masker();
  for (const value of Object.values(credentials)) masker.add(new Secret(value));
  return Object.fromEntries(masker.pieces.map((piece, index) => [`SLOTS_HIDDEN_${index}`, piece]));
}

/**
 * A script, for the edge's root, that gives conf/host/edge/certificates.sh all that it needs to renew with no operator.
 * Without `account`, the one that is there stays.
 */
export function configureRenewal(
  config: Config,
  edge: EdgeState,
  claim: Claim,
  { account, credentials }: { account: Account | undefined; credentials: Record<string, string> },
): string {
  const site = `sites/${claim.id}`;
  const folder = `${site}/private`;
  if (!claim.tls) return sh`rm -rf ${folder} ${site}/account\n`;
  const { tls, acme } = config.proxy;
  const { source, names, thumbprint = "" } = claim.tls;
  const dns = tls?.auto && acme?.dns;
  const root = trustedRoot(config);
  const hidden = hiddenIn(credentials);
  const variables = {
    names: names.join(" "),
    certificate: tls?.certificate ?? "",
    key: tls?.key ?? "",
    directory: tls?.auto ? source : "",
    rationed: source === LETS_ENCRYPT ? "yes" : "",
    email: acme?.email ?? `hostmaster@${names[0]?.replace(/^\*\./, "")}`,
    ca_file: root === undefined ? (acme?.ca_file ?? "") : `${edge.folder}/${folder}/ca.pem`,
    thumbprint,
    check: dns || acme?.check === false ? "" : "yes",
    provider: dns?.provider ?? "",
    resolvers: dns?.resolvers.join(" ") ?? "",
    propagation: dns?.wait ? "yes" : "",
    secrets: Object.keys(hidden).join(" "),
    notify: `${claim.root}/${BIN}/notify`,
    uid: edge.uid,
  };
  const lines = (values: object, prefix: string = ""): string =>
    Object.entries(values)
      .map(([name, value]) => `${prefix}${name}=${quote(value)}\n`)
      .join("");
  const answers = sh`mkdir -p accounts/${thumbprint}; edge_link ${site}/account ../../accounts/${thumbprint}\n`;
  const isOtherCa = edge.claim?.tls !== undefined && edge.claim.tls.source !== source;
  return [
    sh`(umask 077 && mkdir -p ${folder}); touch ${folder}/changing\n`,
    isOtherCa ? sh`rm -f certs/${claim.id}/*/failure certs/${claim.id}/*/asked\n` : "",
    account ? put(`${folder}/account.key`, account.key, "600") : "",
    root === undefined ? "" : put(`${folder}/ca.pem`, root, "600"),
    put(`${folder}/env`, lines({ ...credentials, ...hidden }, "export "), "600"),
    put(`${folder}/settings`, lines(variables), "600"),
    tls?.auto ? answers : sh`rm -f ${site}/account ${folder}/account.key\n`,
  ].join("");
}

/** A script that obtains the certificates that are missing or due, or with `now` all. It notes failures, and goes on. */
export function renewCertificates({ folder, id }: EdgeState, how: "missing" | "now"): string {
  return sh`umask 022; cd -P ${folder}; certificates_of ${id} ${how}\n`;
}
