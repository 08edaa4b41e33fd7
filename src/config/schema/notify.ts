import * as z from "zod/mini";
import { isSecretRef } from "../tree.ts";
import type { SecretRef } from "../types.ts";
import { type Field, list, noted, preset } from "./fields.ts";

export function isWebhook(text: string): boolean {
  return /^https?:\/\/[^\s\p{Cc}]+$/iu.test(text.trim()) && URL.canParse(text.trim());
}

// The message leaves the value out, since a webhook's address is its password.
const webhook: Field<string | SecretRef> = noted(
  z.custom<string | SecretRef>(
    (value) => isSecretRef(value) || (typeof value === "string" && isWebhook(value)),
    "must be a URL that begins with https:// or http://, or a secret that holds one",
  ),
  { title: "URL or secret", type: "string" },
);

export const notify: Field<(string | SecretRef)[]> = preset(
  list(webhook),
  [],
  "Slack, Discord or Mattermost webhooks, which [hear](operations.md#notify) of releases, rollbacks and failures.",
);
