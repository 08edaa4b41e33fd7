import * as z from "zod/mini";
import type { Var } from "../types.ts";
import { app } from "./app.ts";
import { commandField, durationField, pathField, rolesField, rootField, textField, timeoutField } from "./common.ts";
import { backups, databases } from "./databases.ts";
import {
  choice,
  type Field,
  filledList,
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
import { hosts, ssh } from "./hosts.ts";
import { migrations } from "./migrations.ts";
import { notify } from "./notify.ts";
import { replay, rollout, watchLimits } from "./proof.ts";
import { proxy } from "./proxy.ts";
import { source } from "./source.ts";
import {
  account,
  fileMode,
  matching,
  nameInApp,
  oneLine,
  pathInApp,
  rate,
  refuse,
  requestPath,
  urlPrefix,
  word,
} from "./values.ts";

const commands: Field<string[]> = list(commandField);
const prefix: Field<string> = scalar("URL prefix", urlPrefix);
const folderInApp: Field<string> = scalar("path in the app", nameInApp);
const urlPath: Field<string> = scalar("URL path", requestPath);
const owner: Field<string> = scalar("name", account);

function destination(text: string): string {
  if (text.endsWith("/")) refuse(text, "the path of a file");
  return text.startsWith("/") ? oneLine(text) : nameInApp(text);
}

function disposablePath(text: string): string {
  return text.startsWith("/") ? oneLine(text) : pathInApp(text);
}

const template = section({
  from: required(pathField, "The template."),
  to: required(scalar("path", destination), "A relative path is in each new build; an absolute one is on the host."),
  mode: optional(scalar("octal mode", fileMode), "The file's permissions."),
  owner: optional(owner, "The file's owner."),
  group: optional(owner, "The file's group."),
  roles: optional(rolesField, "Only hosts with one of these roles get it."),
  reload: optional(commandField, "Runs on the host after the file has changed."),
});

const hooks = section({
  setup: preset(commands, [], "Once ever, on one host, during the first `init`, after `migrate`."),
  migrate: preset(commands, [], "Once a build, on one host, before its first activation."),
  verify: preset(commands, [], "In the project folder, before `deploy` swaps. `SLOTS_STAGE_URL` reaches the build."),
  after_swap: preset(commands, [], "On one host, after every cutover. A failure exits 1 and reverts nothing."),
  on_failure: preset(commands, [], "In the project folder, after a release has failed."),
});

const staticFiles = section({
  url: preset(prefix, "/static/", "Where nginx serves them."),
  from: optional(folderInApp, "The folder that holds them after the build. Default: `$SLOTS_STATIC_DIR`."),
});

const media = section({
  url: preset(prefix, "/media/", "Their address."),
  from: optional(folderInApp, "The folder that the app writes them to, if it does not read `$SLOTS_MEDIA_DIR`."),
  // No preset: doctor must know whether the owner has decided.
  public: optional(
    flag,
    "Whether nginx serves them to anyone. With `false`, the app gets those requests. Default: `true`.",
  ),
});

const health = section({
  path: preset(urlPath, "/", "Passes on 2xx. Redirects that stay on the app are followed."),
  timeout: preset(timeoutField, "60s", "How long a build has to pass."),
});

const warmup = section({
  paths: optional(filledList(urlPath), "What is requested. Default: `health.path`."),
  concurrency: preset(integer(1, 1000), "8", "How many requests run at once."),
  requests: preset(integer(1, 100_000), "25", "How many of each path every worker must have served."),
  timeout: preset(timeoutField, "60s", "How long warming may take."),
  workers: optional(
    integer(1, 1024),
    "How many workers a command or a container has. A release then fails unless that many are proven warm.",
  ),
  replay,
});

const watch = section({
  duration: preset(durationField, "10s", "For how long. `--watch` overrides it."),
  max_error_rate: preset(scalar("rate", rate), "2%", "The share of failed requests above which it rolls back."),
  ...watchLimits,
});

const ports = section({
  base: preset(integer(1, 65535), "2000", "The port of slot a."),
  step: preset(integer(1, 2500), "10", "The distance from one slot's port to the next."),
});

const debianPackage: Field<string> = scalar("name", matching(/^[a-z\d][\w.+:=~-]+$/, "the name of a Debian package"));
const anyValue: Field<Var> = noted(z.custom<Var>(), { title: "any value or secret" });

export const fields = {
  name: required(scalar("name", word), "The project's name. A root records it and refuses another."),
  source: preset(source, ".", "A folder, or a git repository."),
  exclude: preset(list(textField), [], "Patterns to leave out, on top of `.gitignore`, `.git` and `app.env_file`."),
  root: optional(rootField, "Where builds are kept. Default: `.slots` locally, `/srv/slots/NAME` on other hosts."),
  app: required(app, "What runs. It takes exactly one of `wsgi`, `command`, `dockerfile` and `static`."),
  build: preset(commands, [], "Steps that run in each new build."),
  hooks: preset(hooks, {}, "Commands that run at fixed points of a release."),
  migrations: preset(migrations, {}, "How `hooks.migrate` is checked before it runs."),
  shared: preset(
    list(scalar("path in the app", pathInApp)),
    [],
    "Paths that outlive builds, filled from the source only when absent. A closing `/` marks a folder.",
  ),
  disposable: optional(
    list(scalar("path in the app, or name", disposablePath)),
    "What the app writes and may lose at any release: paths in the app, or names that `slots data` lists.",
  ),
  protected: optional(flag, "Refuses to restore another target's backup without `--force`."),
  static: optional(staticFiles, "Files that belong to a build."),
  media: optional(media, "Uploads, which outlive builds."),
  databases: optional(databases, "[Databases](databases.md), whose URLs the app gets."),
  backups: optional(backups, "[Backups](databases.md#backups) of the databases, `shared` and the uploads."),
  health: preset(health, {}, "The check that a build must pass."),
  warmup: preset(warmup, {}, "The load that a build takes before it is live."),
  watch: preset(watch, {}, "How `deploy` watches a build after the swap."),
  rollout,
  notify,
  drain: preset(durationField, "60s", "How long running requests and jobs get to finish."),
  keep: preset(integer(2, 1000), "3", "How many builds `prune` keeps, the live and the staged one included."),
  ports: preset(ports, {}, "A slot's port is `base + step × index`."),
  proxy: preset(proxy, {}, "nginx."),
  services: preset(choice("embedded", "systemd", "supervisor"), "embedded", "What runs nginx and the Emperor."),
  packages: preset(list(debianPackage), [], "Debian packages that `provision` installs besides its own."),
  conf: optional(pathField, "A folder whose files replace those of the same name in the package's `conf/`."),
  vars: preset(named(oneLine, anyValue), {}, "Values for templates and tasks."),
  templates: preset(list(template), [], "Files in Jinja2 syntax. They see `vars`, `env`, `host`, `hosts` and `slot`."),
  hosts: preset(hosts, ["local"], "Where the project runs: hosts, and [lists of hosts](host-lists.md)."),
  ssh: preset(ssh, {}, "How SSH hosts are reached."),
};

/** The file with one target applied, while its paths are still as typed and its hosts are not yet listed. */
export type Settings = z.output<z.ZodMiniObject<typeof fields>>;
