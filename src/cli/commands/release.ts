import { UsageError } from "../../model/errors.ts";
import type { Running } from "../../workflows/services.ts";
import type { Swapped } from "../../workflows/swap-live.ts";
import type { Command, Invocation } from "../command.ts";
import { durationFlag } from "../options.ts";
import { ANY_SLOT, SLOT } from "./params.ts";

function describeLinks({ live, stage }: Pick<Swapped, "live" | "stage">): string {
  return `${live ? `Build ${live} is live` : "Nothing is live"}${stage ? `, and ${stage} is staged` : ""}.`;
}

export function describeRunning({ live, stage, urls }: Running): string {
  const staged = stage ? `\nBuild ${stage} is staged at ${urls.stage}` : "";
  return (
    (live ? `Build ${live} is live at ${urls.live}` : `Nothing is live yet, so ${urls.live} answers 503.`) + staged
  );
}

async function writeConfig({ options }: Invocation): Promise<void> {
  if (options.dryRun) throw new UsageError("there is no slots.yaml, and a dry run writes none");
  const { file, kind, notes } = await (await import("../../config/detect.ts")).writeStarterConfig(process.cwd());
  for (const text of [`Found a ${kind} app, and wrote ${file}`, ...notes]) options.onEvent?.({ type: "note", text });
}

export const release: Command[] = [
  {
    name: "init",
    group: "Release",
    summary: "Start the services and make the first build live; writes slots.yaml if need be",
    example: "slots init",
    async run(_call, invocation) {
      if (!(await invocation.findFile())) await writeConfig(invocation);
      const json = await (await import("../../workflows/init.ts")).init(await invocation.context());
      return { json, text: describeRunning(json) };
    },
  },
  {
    name: "deploy",
    group: "Release",
    summary: "Build, warm, stage, verify, swap and watch; go back if the build fails",
    example: "slots production deploy --watch 30s",
    flags: ["watch", "swap"],
    checkFlags: (flags) => durationFlag(flags, "watch"),
    async verify(invocation) {
      if (await invocation.findFile())
        await (await import("../../workflows/steps/hooks.ts")).checkHookTasks(await invocation.context());
    },
    needsSecrets: true,
    async run({ flags }, invocation) {
      const { deploy } = await import("../../workflows/deploy.ts");
      const json = await deploy(await invocation.context(), {
        swap: flags.swap !== false,
        watch: durationFlag(flags, "watch"),
      });
      return { json, text: `${describeLinks(json)}${json.changed ? "" : " Make it live with: slots swap-live"}` };
    },
  },
  {
    name: "rollback",
    group: "Release",
    summary: "Go back to the last good build, and mark the departing one bad",
    example: "slots production rollback",
    params: [ANY_SLOT],
    flags: ["force", "now"],
    async run({ args, flags }, invocation) {
      const { rollback } = await import("../../workflows/rollback.ts");
      const json = await rollback(await invocation.context(), {
        slot: args.slot,
        force: flags.force === true,
        now: flags.now === true,
      });
      return { json, text: describeLinks(json) };
    },
  },
  {
    name: "find-free-build",
    group: "Step by step",
    summary: "Print the first unused slot",
    example: 'slots create-build:"$(slots find-free-build)"',
    async run(_call, invocation) {
      const json = await (await import("../../workflows/find-free-build.ts")).findFreeBuild(await invocation.context());
      return { json, text: json.slot, essential: true };
    },
  },
  {
    name: "create-build",
    group: "Step by step",
    summary: "Build the source into a slot, by default the first free one",
    example: "slots create-build:c",
    params: [ANY_SLOT],
    flags: ["force"],
    needsSecrets: true,
    async run({ args, flags }, invocation) {
      const { createBuild } = await import("../../workflows/create-build.ts");
      const json = await createBuild(await invocation.context(), { slot: args.slot, force: flags.force === true });
      return { json, text: `Built ${json.revision} in slot ${json.slot}.` };
    },
  },
  {
    name: "activate",
    group: "Step by step",
    summary: "Migrate, start a build, and wait until it is healthy",
    example: "slots activate:c",
    params: [SLOT],
    async run({ args: { slot = "" } }, invocation) {
      const json = await (await import("../../workflows/activate.ts")).activate(await invocation.context(), { slot });
      return { json, text: `Build ${json.slot} is active.` };
    },
  },
  {
    name: "stage",
    group: "Step by step",
    summary: "Serve a build under the stage name, after activating and warming it",
    example: "slots stage:c",
    params: [SLOT],
    async run({ args: { slot = "" } }, invocation) {
      const json = await (await import("../../workflows/activate.ts")).stage(await invocation.context(), { slot });
      return { json, text: `Build ${json.stage} is ${json.changed ? "" : "already "}staged.` };
    },
  },
  {
    name: "warmup",
    group: "Step by step",
    summary: "Load a build, by default the staged one, until every worker is warm",
    example: "slots warmup:c",
    params: [ANY_SLOT],
    async run({ args }, invocation) {
      const json = await (await import("../../workflows/activate.ts")).warmup(await invocation.context(), args);
      const { describeWarmUp } = await import("../../warmup/warm.ts");
      const lines = json.hosts.map(
        (report) => `${json.hosts.length > 1 ? `${report.host}: ` : ""}${describeWarmUp(report)}`,
      );
      return { json, text: [`Build ${json.slot} is warm.`, ...lines].join("\n") };
    },
  },
  {
    name: "swap-live",
    group: "Step by step",
    summary: "Make a build live, by default the staged one, and stage the old live one",
    example: "slots swap-live",
    params: [ANY_SLOT],
    flags: ["force"],
    async run({ args, flags }, invocation) {
      const { swapLive } = await import("../../workflows/swap-live.ts");
      const json = await swapLive(await invocation.context(), { slot: args.slot, force: flags.force === true });
      return { json, text: json.changed ? describeLinks(json) : `Build ${json.live} is already live.` };
    },
  },
];
