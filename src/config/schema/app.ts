import * as z from "zod/mini";
import { Invalid } from "../problems.ts";
import { isSecretRef } from "../tree.ts";
import type { AppConfig, SecretRef } from "../types.ts";
import { commandField, pathField } from "./common.ts";
import {
  converted,
  type Field,
  flag,
  integer,
  list,
  named,
  noted,
  optional,
  preset,
  required,
  scalar,
  section,
} from "./fields.ts";
import { schedule } from "./schedule.ts";
import { toolchainKeys } from "./toolchain.ts";
import { account, bytes, duration, envName, matching, nameInApp, refuse, word } from "./values.ts";
import { siteKeys } from "./web.ts";

/** uWSGI options that slots sets itself, or that would take the workers out of its hands, with the reason. */
const OWN_OPTIONS: [RegExp, string][] = [
  [
    /^(.+-socket|socket|https?2?|http-to|zerg.*|protocol|socket-protocol|(fast|raw|ssl)router)$/,
    "slots gives each build its port; see ports and proxy.listen",
  ],
  [/^(processes|workers|cheap|cheaper|cheaper-initial|idle|die-on-idle)$/, "set app.workers instead"],
  [/^(module|wsgi|wsgi-file|file|callable)$/, "set app.wsgi instead"],
  [/^(uid|gid|immediate-uid|immediate-gid)$/, "set app.user instead"],
  [/^(chdir2?|chroot|home|virtualenv|venv|pyhome)$/, "a build runs in its own folder and virtualenv"],
  [/^(daemonize2?|logto2?)$/, "slots keeps each build's log; see slots logs"],
  [
    /^(master|master-fifo|stats|stats-server|stats-http|(safe-)?pidfile2?|emperor.*|lazy|lazy-apps|need-app)$/,
    "slots needs it to start, watch and drain the workers",
  ],
];

function uwsgiOption(text: string): string {
  if (!/^[a-z][a-z\d_-]*$/.test(text)) refuse(text, "the name of a uWSGI option");
  const reason = OWN_OPTIONS.find(([pattern]) => pattern.test(text))?.[1];
  if (reason) throw new Invalid(`this option cannot be set here: ${reason}`);
  return text;
}

const uwsgiValue: Field<string> = scalar("text", matching(/^\P{Cc}+$/u, "one line of text"), {
  type: ["string", "number", "boolean"],
});

/** A bare 500 is bytes, and would replace a worker after every request. */
function memory(text: string): number {
  const size = bytes(text);
  return size === 0 || size >= 2 ** 20 ? size : refuse(text, "enough for a worker; give a unit, as in 500m");
}

const count: Field<number> = integer(1, 1024);

const workers = z.union([
  converted(count, (fixed) => ({ min: fixed, max: fixed })),
  section({
    min: required(count, "The fewest workers, when their number adapts to the load."),
    max: required(count, "The most workers."),
  }).check(z.refine(({ min, max }) => min <= max, "min is greater than max")),
]);

export const envValue: Field<string | SecretRef> = noted(
  z.custom<string | SecretRef>(
    (value) => isSecretRef(value) || (typeof value === "string" && !value.includes("\0")),
    "must be text, with no NUL byte. Put a value that begins with [ or { in quotes.",
  ),
  { title: "text or secret", type: ["string", "number", "boolean", "null"] },
);

const background = z.union([
  converted(commandField, (command) => ({ command, singleton: false })),
  section({
    command: required(commandField, "The process to run."),
    singleton: preset(flag, "false", "Runs once in the whole fleet, and exits before its successor starts."),
  }),
]);

const callable: Field<string> = scalar(
  "module:callable",
  matching(
    /^(?!.*\.py(:|$))[\w-]+(\.[\w-]+)*(:[a-zA-Z_][\w.]*(\([\w '",.=-]*\))?)?$/,
    "a module and a callable, such as shop.wsgi:application or app:create_app()",
  ),
);

const fileInApp: Field<string> = scalar("path in the app", nameInApp);

export const app = section({
  wsgi: optional(callable, "A WSGI app, served by uWSGI. A factory is written `app:create_app()`."),
  command: optional(commandField, "Any HTTP server that listens on `$HOST:$PORT`."),
  dockerfile: optional(fileInApp, "Builds an image, and runs one container a slot."),
  ...siteKeys,
  workers: preset(workers, "4", "How many WSGI workers run."),
  timeout: optional(
    scalar("duration", duration),
    "A WSGI worker that sends nothing for this long is replaced. 0: never. Default: twice `proxy.timeout`.",
  ),
  max_memory: optional(scalar("size", memory), "A WSGI worker above this size is replaced between requests."),
  user: optional(
    scalar("name", account),
    "The account that the app runs as. It needs a root login, or an SSH user with sudo and `slots provision`.",
  ),
  ...toolchainKeys,
  requirements: optional(fileInApp, "What pip installs. Default: `requirements.txt`, when the source has one."),
  system_packages: optional(flag, "The virtualenv sees the host's packages. Default: true without requirements."),
  env: preset(named(envName, envValue), {}, "The environment of the app, build steps and hooks. Kept as typed."),
  env_file: optional(pathField, "More variables, read on the operator's machine. `env` wins over it."),
  uwsgi: preset(named(uwsgiOption, list(uwsgiValue)), {}, "Extra uWSGI options. A list repeats the option."),
  background: preset(named(word, background), {}, "Processes that run from the live build only."),
  schedule,
});

/** Each kind of app, with the key that chooses it. */
export const KIND_KEYS = { wsgi: "wsgi", command: "command", container: "dockerfile", static: "static" } as const;
export type AppKind = keyof typeof KIND_KEYS;

export function entryOf(settings: AppConfig): { kind: AppKind; entry: string } {
  const kind = (Object.keys(KIND_KEYS) as AppKind[]).find((one) => settings[KIND_KEYS[one]]) ?? "wsgi";
  return { kind, entry: settings[KIND_KEYS[kind]] ?? "" };
}
