import { readText } from "../../config/text.ts";

/** While a file has this line, `init` asks the app and completes the file. */
export const DRAFT = "# A draft: slots init asks the app, completes this file, and then deletes this line.\n";

/** The keys that only the app can confirm. */
export const GUESSES: string[] = ["shared", "databases", "static", "media", "health.path"];

/** Follows the mark, and stays if the owner deletes only that. */
export const UNCONFIRMED: string = `# Unknown until the app is asked: ${GUESSES.join(", ")}.
# List its SQLite files and its folders of uploads under shared, or a release leaves them behind.
# For static files, Django needs collectstatic under build.
`;

/** Where `init` keeps the secrets that it makes or is told. */
export const SECRETS_FILE = ".env.slots";

export function isDraft(file: string): boolean {
  return readText(file, "the configuration").includes(DRAFT);
}
