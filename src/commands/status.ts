import { command, flag, follow, optional, yes } from "../engine/command/index.ts";
import { styleOf } from "../report/style.ts";
import { UsageError } from "../util/errors.ts";

export default command({
  name: "status",
  group: "Look",
  summary: "Show the slots, whether the site is well, and whether it is safe to swap",
  example: "slots production status --follow",
  args: { probe: optional(yes), traffic: optional(yes) },
  terminalArgs: { follow, check: flag("--check", "exit 1 unless a request through nginx proves the live site well") },
  check({ follow, check }) {
    if (follow && check) throw new UsageError("status takes --follow or --check, not both");
  },
  run: async (ctx, args) => (await import("../diagnose/status.ts")).status(ctx, args),
  text: async (status) => (await import("./views/status.ts")).statusLines(status, styleOf(process.stdout)).join("\n"),
  async show(terminal, { follow, check }, usual) {
    if (follow) return (await import("./follow.ts")).followStatus(terminal);
    const outcome = await usual();
    const code = check && !outcome.json?.well ? 1 : 0;
    // Under cron, `--check --quiet` speaks only when something is wrong.
    return { ...outcome, code, essential: !(check && terminal.flags.quiet) || code !== 0 };
  },
});
