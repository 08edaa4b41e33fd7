import * as z from "zod/mini";
import { isSecretRef } from "../tree.ts";
import type { SecretRef } from "../types.ts";
import { type Field, noted, optional, scalar } from "./fields.ts";
import { nameInApp, refuse, serverName } from "./values.ts";

/** A site that needs no build step may be the whole source. */
function siteFolder(text: string): string {
  return /^\.\/?$/.test(text) ? "." : nameInApp(text);
}

/** It may be written as its URL is, with a slash first. */
function page(text: string): string {
  return /\.html?$/i.test(text) ? nameInApp(text.replace(/^\//, "")) : refuse(text, "a page such as index.html");
}

function oneName(text: string): string {
  const name = serverName(text);
  return /^\.|\*/.test(name) ? refuse(text, "one name; a wildcard cannot be redirected to") : name;
}

const password: Field<string | SecretRef> = noted(
  z.custom<string | SecretRef>(
    (value) => isSecretRef(value) || (typeof value === "string" && /^\P{Cc}+$/u.test(value)),
    "must be one line of text, or a secret such as !env STAGE_PASSWORD",
  ),
  { title: "text or secret", type: ["string", "number"] },
);

/** Keys of `app`. */
export const siteKeys = {
  static: optional(
    scalar("path in the app", siteFolder),
    "A folder that nginx serves as the whole site, as it is after the build steps. No app process runs.",
  ),
  fallback: optional(
    scalar("page", page),
    "The page in `app.static` for the routes of a single-page app. A missing asset is still a 404.",
  ),
};

/** Keys of `proxy`. */
export const browserKeys = {
  canonical: optional(scalar("server name", oneName), "One of the live names. The others redirect to it."),
  stage_password: optional(password, "Lets those outside `proxy.allow` see the stage, with any user name."),
};
