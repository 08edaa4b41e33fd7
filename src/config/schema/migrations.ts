import { durationField, textField } from "./common.ts";
import { choice, list, optional, preset, section } from "./fields.ts";

export const migrations = section({
  check: preset(
    choice("warn", "refuse", "off"),
    "warn",
    "What happens to a migration that would break the live build.",
  ),
  accept: preset(list(textField), [], "Migrations that only warn, such as `shop.0012_drop_note`."),
  lock_timeout: optional(durationField, "How long one waits for a lock on PostgreSQL. 0: for ever. Default: 3s."),
});
