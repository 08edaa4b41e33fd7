import { custom } from "zod/mini";
import { wholeNumber } from "../config/schema/values.ts";
import { amount, anySlot, command, follow, host, option, optional, typed } from "../engine/command/index.ts";
import { LOG_NAMES, type LogKind, parseLogKinds } from "../model/log-kinds.ts";
import type { LogLine } from "../operations/logs.ts";
import { styleOf } from "../report/style.ts";

const kinds = custom<readonly LogKind[]>(Array.isArray, "a list");

export default command({
  name: "logs",
  group: "Look",
  summary: "Show a build's logs and nginx's, by default the live one's",
  example: "slots logs:b --log app --lines 200 --follow",
  json: "slot lines",
  args: {
    slot: anySlot,
    kinds: typed(
      optional(kinds),
      {
        name: "--log <names>",
        help: "these logs: app, background, job, build, nginx, access, error, emperor or all",
        choices: [...LOG_NAMES.keys()],
      },
      parseLogKinds,
    ),
    lines: option(
      amount,
      "-n, --lines <count>",
      "show this many of each log's last lines (50)",
      wholeNumber(0, 100_000),
    ),
    host,
  },
  terminalArgs: { follow },
  run: async (ctx, args) => (await import("../operations/logs.ts")).logs(ctx, args),
  async show(terminal, args, usual) {
    const { fleet, report } = await terminal.context();
    const { logLines } = await import("./views/logs.ts");
    const hosts = args.host ? [args.host] : fleet.roots.map(({ name }) => name);
    const labelled = args.kinds?.length !== 1 || args.kinds[0] === "background" || args.kinds[0] === "job";
    const view = (lines: LogLine[]): string[] => logLines(lines, hosts, labelled, styleOf(process.stdout));
    if (args.follow) return (await import("./follow.ts")).printLogs(terminal, args, view);
    const { json } = await usual();
    if (!json?.lines.length) report.note("These logs are empty.");
    return { json, text: json?.lines.length ? view(json.lines).join("\n") : undefined, essential: true };
  },
});
