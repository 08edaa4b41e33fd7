/** It shows as nothing, and ends whatever a chat would have made of the characters around it. */
const BREAK = "\u200b";
/** Discord takes 2,000 characters, and each of these may have doubled by then. */
const MOST = 950;

/** A request, which conf/notify.cjs makes from this machine, and curl from a host. */
export interface Post {
  url: string;
  headers: Record<string, string>;
  body: string;
  /** For each try. */
  seconds: number;
}

export function postFor(url: string, message: string): Post {
  const headers = { "content-type": "application/json", "user-agent": "slots" };
  return { url: new URL(url).href, headers, body: payloadFor(url, message), seconds: 10 };
}

/**
 * One body for all three: Slack and Mattermost read `text`, and Discord `content`. In a code block that cannot be
 * closed, the message is neither formatted nor a mention.
 */
export function payloadFor(url: string, message: string): string {
  const cut = message.length > MOST ? `${message.slice(0, MOST)}…` : message;
  const plain = Buffer.from(cut)
    .toString()
    .replace(/[^\P{Cc}\n]/gu, " ")
    .replace(/`|@(?=everyone|here|channel|all)/gi, `$&${BREAK}`);
  const block = (text: string): string => `\`\`\`\n${text}\n\`\`\``;
  const unlinked = plain.replaceAll("<", `<${BREAK}`);
  const escaped = plain.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
  // Mattermost would show Slack's escapes as they are.
  const isMattermost = /\/hooks\/[a-z\d]{26}$/.test(new URL(url).pathname);
  return JSON.stringify({
    text: block(isMattermost ? unlinked : escaped),
    content: block(unlinked),
    allowed_mentions: { parse: [] },
  });
}
