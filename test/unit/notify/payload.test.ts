import fc from "fast-check";
import { expect, test } from "vitest";
import { payloadFor } from "../../../src/notify/payload.ts";

const SLACK = "https://chat.example/services/T/B/x";
const MATTERMOST = `https://chat.example/hooks/${"a".repeat(26)}`;
const pieces = [
  "`",
  "```",
  "<!channel>",
  "@everyone",
  "@all",
  "<a|b>",
  "&",
  "\n",
  "\u001b[1m",
  "\ud83d",
  "é",
  '"',
  "x",
];

test("no text leaves its code block, mentions anyone or passes Discord's limit", () => {
  const message = fc.array(fc.constantFrom(...pieces), { maxLength: 2500, size: "max" }).map((all) => all.join(""));
  fc.assert(
    fc.property(message, fc.constantFrom(SLACK, MATTERMOST), (text, url) => {
      const body = JSON.parse(payloadFor(url, text));
      expect(body.allowed_mentions).toEqual({ parse: [] });
      expect(body.content.length).toBeLessThanOrEqual(2000);
      for (const block of [body.text, body.content])
        expect(/^```\n(.*)\n```$/s.exec(block)[1]).not.toMatch(/``|<[!a]|@everyone|@all|\p{Surrogate}/u);
    }),
    { seed: 15 },
  );
});

test("each chat shows the text as it was typed", () => {
  const shown = (url) => JSON.parse(payloadFor(url, "a < b & *c*")).text.replaceAll("\u200b", "");
  expect(shown(SLACK)).toBe("```\na &lt; b &amp; *c*\n```");
  expect(shown(MATTERMOST)).toBe("```\na < b & *c*\n```");
});
