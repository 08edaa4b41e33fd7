import { UsageError } from "../util/errors.ts";

/** A URL for PostgreSQL's own tools. The password is apart, since their arguments show in the process list. */
export interface Login {
  uri: string;
  password: string;
  /** The user on the host to connect as, where the server goes by that or by its ~/.pgpass. */
  account?: string | undefined;
}

/** libpq refuses any other, and Prisma, Rails and Django all add their own. */
const KNOWN =
  /^(host|hostaddr|port|user|dbname|passfile|service|options|connect_timeout|channel_binding|target_session_attrs|gssencmode|ssl(mode|cert|key|rootcert|crl|sni|negotiation))=/;

/** A `%` that begins no escape stands for itself, as it does for most drivers. */
function decoded(text: string): string {
  const bytes = (escapes: string): string => Buffer.from(escapes.replaceAll("%", ""), "hex").toString();
  return text.replace(/(%[\da-f]{2})+/gi, bytes);
}

const POSTGRES_URL =
  /^(?:postgres(?:ql)?|postgis|pgsql|psql)(?:\+\w+)?:\/\/(?:([^:/?]*)(?::([^/]*))?@)?([^?]*)(?:\?(.*))?$/i;

export function isPostgresUrl(url: string): boolean {
  return POSTGRES_URL.test(url.trim());
}

/** The server and the database, whoever logs in and however. */
export function placeOf({ uri }: Login): string {
  const [, user = "", , place = "", query = ""] = POSTGRES_URL.exec(uri) ?? [];
  const [server = "", database = ""] = place.split("/");
  const where = query.split("&").filter((one) => /^(host|hostaddr|port|dbname|service)=/.test(one));
  return [`${server.replace(/:5432$/, "")}/${database || user}`, ...where.sort()].join(" ");
}

export function loginOf(name: string, url: string): Login {
  const [whole, user = "", password = "", place = "", query = ""] = POSTGRES_URL.exec(url.trim()) ?? [];
  // With a bare / in the password, part of it would be taken for the host and be shown.
  if (!whole || place.includes("@")) {
    throw new UsageError(`databases.${name}.url is not a PostgreSQL URL`, {
      remedy: "Write postgres://user:password@host/name, with %2F for a / in the password.",
    });
  }
  const parameters = query.split("&");
  const given = parameters.findLast((one) => one.startsWith("password="))?.slice("password=".length);
  const kept = parameters.filter((one) => KNOWN.test(one)).join("&");
  return {
    uri: `postgresql://${user && `${user.replaceAll("@", "%40")}@`}${place}${kept && `?${kept}`}`,
    password: decoded(given ?? password),
  };
}
