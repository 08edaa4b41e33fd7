import * as z from "zod/mini";
import { isSecretRef } from "../tree.ts";
import type { SecretRef } from "../types.ts";
import { pathField } from "./common.ts";
import {
  converted,
  type Field,
  flag,
  integer,
  list,
  named,
  noted,
  optional,
  preset,
  required,
  scalar,
  section,
} from "./fields.ts";
import { matching } from "./values.ts";

export const EDGE_ROOT = "/srv/slots/_edge";
export const LETS_ENCRYPT = "https://acme-v02.api.letsencrypt.org/directory";

export interface EdgeSettings {
  root: string;
  http: number;
  https: number;
  /** What slots.yaml leaves to the host. config/edge.ts fills it in. */
  leases?: { ports: boolean; listen: boolean };
}

// It stands in unit files and in the path of a socket, which has room for 107 bytes.
const plainFolder = matching(
  /^(?=.{2,60}$)(\/\w[\w.-]*)+\/?$/,
  "an absolute path of at most 60 letters, digits and / . _ -",
);
const edgeRoot = scalar("path", (text) => plainFolder(text).replace(/\/$/, ""));

const place = section({
  root: preset(edgeRoot, EDGE_ROOT, "Where the edge keeps its files. Projects that name the same folder share it."),
  http: preset(integer(1, 65535), "80", "Its port for http."),
  https: preset(integer(1, 65535), "443", "Its port for https."),
});

export const edge: Field<EdgeSettings | undefined> = z.union([
  converted(flag, (on) => (on ? defaultEdge() : undefined)),
  place,
]);

export function defaultEdge(): EdgeSettings {
  return { root: EDGE_ROOT, http: 80, https: 443 };
}

const credential: Field<string | SecretRef> = noted(
  z.custom<string | SecretRef>(
    (value) => isSecretRef(value) || (typeof value === "string" && !value.includes("\0")),
    "must be text, with no NUL byte",
  ),
  { title: "text or secret", type: ["string", "number", "boolean"] },
);

const dns = section({
  provider: required(
    scalar("name", matching(/^(?!manual$)[a-z][a-z\d-]*$/, "a code from `lego dnshelp`, other than manual")),
    "The DNS provider, by its code in `lego dnshelp`.",
  ),
  env: preset(
    named(matching(/^[A-Za-z_]\w*$/, "the name of a variable"), credential),
    {},
    "The provider's credentials, as lego names them.",
  ),
  resolvers: preset(
    list(scalar("address", matching(/^[\w[][\w.:[\]-]*$/, "an address, with or without a port"))),
    [],
    "The name servers to ask about the record. Default: the host's.",
  ),
  wait: preset(flag, "true", "Waits until every name server of the zone has the record."),
});

const eab = section({
  kid: required(credential, "Its key ID."),
  hmac: required(credential, "Its HMAC key, in base64url."),
});

export const acme = section({
  email: optional(
    scalar("address", matching(/^\w[\w.+=-]*@[a-z\d][a-z\d.-]*$/i, "an e-mail address")),
    "The contact that the CA is given. Default: `hostmaster@` the first live name.",
  ),
  directory: optional(
    scalar("URL", matching(/^https:\/\/[a-z\d[][\w.:[\]-]*(\/[!-~]*)?$/i, "an https URL")),
    "The CA's ACME directory. Default: Let's Encrypt's.",
  ),
  ca_file: optional(pathField, "The root certificate of a private CA's directory, on this machine or on the hosts."),
  eab: optional(eab, "The external account binding that the CA has given you."),
  dns: optional(dns, "Proves the names by DNS-01. Wildcards need it."),
  check: preset(flag, "true", "Asks the CA only for a name at which the host can reach the edge."),
});
