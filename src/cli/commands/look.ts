import { refuse, wholeNumber } from "../../config/schema/values.ts";
import { UsageError } from "../../model/errors.ts";
import { parseLogKinds } from "../../model/log-kinds.ts";
import { packageText } from "../../model/package.ts";
import { styleOf } from "../../report/style.ts";
import { jsonLine } from "../../report/text.ts";
import type { Context } from "../../workflows/context.ts";
import type { LogLine, LogRequest } from "../../workflows/logs.ts";
import type { Command, Flags, Invocation } from "../command.ts";
import { countFlag, parseValue } from "../options.ts";
import { ANY_SLOT } from "./params.ts";

const SHELLS = ["bash", "zsh", "fish"];

function checkShell(text: string): void {
  if (!SHELLS.includes(text)) refuse(text, "bash, zsh or fish");
}

function logRequest({ log, lines, host }: Flags): LogRequest {
  return {
    kinds: typeof log === "string" ? parseLogKinds(log) : undefined,
    lines: typeof lines === "string" ? parseValue("--lines", lines, wholeNumber(0, 100_000)) : undefined,
    host: typeof host === "string" ? host : undefined,
  };
}

/** `slots deploy logs --follow` must not hold the lock for as long as someone watches. */
async function contextFor({ follow }: Flags, invocation: Invocation): Promise<Context> {
  const ctx = await invocation.context();
  if (follow) for (const site of ctx.fleet.sites) site.release();
  return ctx;
}

export const look: Command[] = [
  {
    name: "status",
    group: "Look",
    summary: "Show the slots, whether the site is well, and whether it is safe to swap",
    example: "slots production status --follow",
    flags: ["follow", "check"],
    checkFlags({ follow, check }) {
      if (follow && check) throw new UsageError("status takes --follow or --check, not both");
    },
    async run({ flags }, invocation) {
      const ctx = await contextFor(flags, invocation);
      if (flags.follow) {
        await (await import("../watching.ts")).followStatus(ctx, flags.json === true);
        return {};
      }
      const json = await (await import("../../workflows/status.ts")).status(ctx);
      const text = (await import("../../commands/views/status.ts"))
        .statusLines(json, styleOf(process.stdout))
        .join("\n");
      const code = flags.check && !json.well ? 1 : 0;
      // Under cron, `--check --quiet` speaks only when something is wrong.
      return { json, text, code, essential: !(flags.check && flags.quiet) || code !== 0 };
    },
  },
  {
    name: "history",
    group: "Look",
    summary: "Show who changed what, when, and how it ended",
    example: "slots history --limit 10",
    flags: ["limit"],
    checkFlags: (flags) => countFlag(flags, "limit"),
    async run({ flags }, invocation) {
      const { history } = await import("../../workflows/history.ts");
      const json = await history(await invocation.context(), { limit: countFlag(flags, "limit") });
      const { historyLines } = await import("../../commands/views/history.ts");
      return { json, text: historyLines(json.history, styleOf(process.stdout)).join("\n"), essential: true };
    },
  },
  {
    name: "logs",
    group: "Look",
    summary: "Show a build's logs and nginx's, by default the live one's",
    example: "slots logs:b --log app --lines 200 --follow",
    params: [ANY_SLOT],
    flags: ["log", "lines", "follow", "host"],
    checkFlags: logRequest,
    async run({ args, flags }, invocation) {
      const ctx = await contextFor(flags, invocation);
      const request = { ...logRequest(flags), slot: args.slot };
      const { logLines } = await import("../../commands/views/logs.ts");
      const hosts = request.host ? [request.host] : ctx.fleet.sites.map(({ name }) => name);
      const labelled = request.kinds?.length !== 1 || request.kinds[0] === "background";
      const view = (lines: LogLine[]): string[] => logLines(lines, hosts, labelled, styleOf(process.stdout));
      if (flags.follow) {
        const render = (lines: LogLine[]): string =>
          (flags.json ? lines.map(jsonLine) : view(lines).map((line) => `${line}\n`)).join("");
        await (await import("../watching.ts")).printLogs(ctx, request, render);
        return {};
      }
      const json = await (await import("../../workflows/logs.ts")).logs(ctx, request);
      if (json.lines.length === 0) ctx.report.note("These logs are empty.");
      return { json, text: json.lines.length > 0 ? view(json.lines).join("\n") : undefined, essential: true };
    },
  },
  {
    name: "doctor",
    group: "Look",
    summary: "Check the configuration and the hosts, and say how to mend what is wrong",
    example: "slots production doctor",
    async run(_call, invocation) {
      const { doctor, diagnosisOf, findingOf } = await import("../../workflows/doctor.ts");
      const json = await invocation.context().then(doctor, (error) => diagnosisOf([findingOf(error, "config")]));
      const text = (await import("../../commands/views/doctor.ts"))
        .doctorLines(json, styleOf(process.stdout))
        .join("\n");
      return { json, text, code: json.healthy ? 0 : 1, essential: true };
    },
  },
  {
    name: "completion",
    group: "Set up",
    summary: "Print the script that completes commands, targets and slots in bash, zsh or fish",
    example: "source <(slots completion:bash)",
    params: [{ name: "shell", required: true, choices: SHELLS, check: checkShell }],
    async run({ args: { shell = "" } }) {
      const script = packageText("conf", "completion", `slots.${shell}`).trimEnd();
      return { json: { shell, script }, text: script, essential: true };
    },
  },
];
