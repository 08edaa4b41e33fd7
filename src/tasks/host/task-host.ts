import { posix } from "node:path";
import { UsageError } from "../../util/errors.ts";
import { refuseUnknown } from "../../util/keys.ts";
import { checkArgs } from "../request.ts";
import { CALL, type Caller } from "../task.ts";
import type { Forward, ForwardOptions, TaskHost, Tools } from "../types.ts";
import { command } from "./command.ts";
import { append, exists } from "./files.ts";
import { here } from "./local.ts";
import { checkPath, inFolder, lineOf, type Scope, type Spot, withEnv } from "./scope.ts";
import { copy, write } from "./transfer.ts";

const PUT_OPTIONS: readonly string[] = ["sudo", "mode"];

export function taskHost(spot: Spot & { tools: Tools; roles: readonly string[] }): TaskHost & Caller {
  const { visit, name, roles, tools } = spot;
  const derive = (what: string, change: Scope, surplus: unknown[]): TaskHost => {
    const remedy = `It gives a new host: await host.${what}(…).run(…)`;
    if (surplus.length > 0) throw new UsageError(`${what} takes one argument`, { remedy });
    return taskHost({ ...spot, ...change });
  };
  /** A dry run says `title`, and gives the task an object that it cannot look into. */
  const change = <T>(title: string, options: object, known: readonly string[], work: () => Promise<T>): Promise<T> => {
    const checked = (): string => {
      refuseUnknown(title.split(":")[0] ?? title, options, known);
      spot.member();
      return title;
    };
    const unknown = (): T =>
      new Proxy([], { get: (_, key): unknown => (key === "then" ? undefined : visit.unknown(title)) }) as T;
    return visit.change(checked, name, () => announce(checked()).then(work), unknown);
  };
  const announce = async (title: string): Promise<void> =>
    visit.runner.say({ type: "command", text: title, host: name });
  const forward = (side: "local" | "remote", port: number, options: ForwardOptions = {}): Promise<Forward> =>
    change(`forward: ${side}, to port ${port}`, options, ["listen", "address"], async () =>
      (await import("./forward.ts")).forward(spot, side, port, options),
    );

  const host: TaskHost & Caller = {
    name,
    roles,
    run: (words, options = {}) => command(spot, "run", words, options),
    sudo: (words, options = {}) => command(spot, "sudo", words, options),
    cd: (folder, ...surplus) => derive("cd", inFolder(spot, folder), surplus),
    prefix: (words, ...surplus) => derive("prefix", { prefixes: [...(spot.prefixes ?? []), lineOf(words)] }, surplus),
    env: (variables, ...surplus) => derive("env", withEnv(spot, variables), surplus),
    put: (from, path, options = {}) =>
      change(`put: ${typeof from === "string" ? `${from} to ` : ""}${path}`, options, PUT_OPTIONS, async () =>
        typeof from === "object"
          ? [await write({ spot, path, options }, from.content)]
          : copy({ spot: here(visit), path: from, options: {} }, { spot, path, options }),
      ),
    get: (path, to = `${name}/`, options = {}) =>
      change(`get: ${path} to ${to}`, options, ["sudo"], () =>
        copy({ spot, path, options }, { spot: here(visit), path: to, options: {} }),
      ),
    // It changes nothing, so a dry run really looks.
    exists: (path, options = {}) =>
      visit.step(() => {
        refuseUnknown("exists", options, ["sudo"]);
        return exists(spot, path, options);
      }, name),
    append: (path, lines, options = {}) =>
      visit.dryRun
        ? visit.step(async () => {
            const adds = await append(spot, path, lines, options, { onlyLook: true });
            if (adds) visit.stage.report.emit({ type: "plan", title: `append: ${path}`, host: name });
            return adds;
          }, name)
        : change(`append: ${path}`, options, ["sudo"], () => append(spot, path, lines, options)),
    template: async (from, path, options = {}) => {
      await change(`template: ${from} to ${path}`, options, [...PUT_OPTIONS, "values"], async () => {
        const text = await (await import("./template.ts")).renderTemplate(spot, checkPath(from), options.values);
        await write({ spot, path, options }, text, posix.basename(from).replace(/\.j2$/, ""));
      });
    },
    forwardLocal: (port, options) => forward("local", port, options),
    forwardRemote: (port, options) => forward("remote", port, options),
    reboot: async (options = {}) => {
      await change("reboot: and wait for the return", options, ["command", "sudo", "timeout"], async () =>
        (await import("./reboot.ts")).reboot(spot, options),
      );
    },
    [CALL]: (definition, args) =>
      visit.step(async () => {
        const task = visit.runner.nameOf(definition);
        if (definition.members) throw new UsageError(`${task} is a group; run it with execute()`);
        checkArgs({ name: task, definition, args });
        return definition.body(host, args, tools);
      }),
  };
  return host;
}
