import { anySlot, command } from "../engine/command/index.ts";

export default command({
  name: "check-migrations",
  group: "Look",
  summary: "Judge a build's pending migrations against the live build; exit 1 if one is unsafe",
  example: "slots check-migrations:c",
  json: "slot safe pending findings",
  essential: true,
  args: { slot: anySlot },
  run: async (ctx, args) => (await import("./check.ts")).checkMigrations(ctx, args),
  async text({ slot, safe, pending, findings }) {
    const { sentenceFor } = await import("./gate.ts");
    const lines = findings.map(
      (one) => `${{ unsafe: "Unsafe: ", warning: "Warning: ", unchecked: "" }[one.level]}${sentenceFor(one)}`,
    );
    if (safe === true && pending.length === 0) return `hooks.migrate has nothing to apply for build ${slot}.`;
    const verdict = safe === null ? "could not all be checked" : safe ? "suit the live build" : "are not safe";
    return [...lines, `The migrations of build ${slot} ${verdict}.`].join("\n");
  },
  async show(_terminal, _args, usual) {
    const outcome = await usual();
    return { ...outcome, code: outcome.json?.safe === false ? 1 : 0 };
  },
});
