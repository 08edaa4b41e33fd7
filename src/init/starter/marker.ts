import { readText } from "../../config/text.ts";

/** While a file has this line, `init` asks the app and completes the file. */
export const DRAFT = "# A draft: slots init asks the app, completes this file, and then deletes this line.\n";

/** Where `init` keeps the secrets that it makes or is told. */
export const SECRETS_FILE = ".env.slots";

export function isDraft(file: string): boolean {
  return readText(file, "the configuration").includes(DRAFT);
}
