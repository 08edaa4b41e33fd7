import { configuredKind, kindOf } from "../../apps/index.ts";
import type { Context } from "../../engine/context.ts";
import { needsOf } from "../../engine/needs.ts";
import { quote, sh } from "../../host/quote.ts";
import { type Problem, problem } from "../../model/problem.ts";
import type { HostRoot } from "../../store/root.ts";
import { factsOf } from "../../store/root-state.ts";
import { hostProgram } from "../../util/package.ts";
import { diskProblems } from "../disks.ts";
import { versionIn } from "./versions.ts";

const PLUGIN_PACKAGES: Record<string, string> = { python3: "uwsgi-plugin-python3", zergpool: "uwsgi-core" };

/** A host's programs, permissions and disk, in one round trip. The root need not exist. */
export async function examineHost(
  ctx: Context,
  root: HostRoot,
): Promise<{ said: Map<string, string>; found: Problem[] }> {
  const questions = [sh`examine_root ${root.path}`, ...needsOf(ctx, root).flatMap(({ examine }) => examine ?? [])];
  const script = [hostProgram("shell/python.sh"), hostProgram("shell/doctor.sh"), ...questions, ":"];
  const facts = factsOf((await root.host.call(script.join("\n"))).stdout);
  const all = (key: string): string[] => facts.filter(([name]) => name === key).map(([, value]) => value);
  const said = new Map(all("version").map((value) => [value.split(" ")[0] ?? "", value.replace(/^\S+ ?/, "")]));
  const found: Problem[] = [];
  const add = (code: string, message: string, remedy: string, level: Problem["level"] = "error"): void =>
    void found.push(problem(level, code, root.name, message, remedy));
  const install = (name: string): string => `Run slots provision, or: apt-get install ${name}`;

  for (const [owner, mode, ...words] of all("unwritable").map((value) => value.split(" "))) {
    const [folder, { user }] = [words.join(" "), root.login];
    const what =
      folder === root.path
        ? `the root ${folder}`
        : folder.length < root.path.length
          ? `${folder}, where the root would be made,`
          : folder;
    const remedy =
      folder.length < root.path.length
        ? `Choose another root, or make this one with: slots provision`
        : `Unless its file system is read-only, mend it with: chown ${quote(user)} ${quote(folder)} && chmod u+rwx ${quote(folder)}`;
    add("unwritable", `${what} is not writable by ${user} (owner ${owner}, mode ${mode})`, remedy);
  }
  for (const file of all("exposed")) {
    add(
      "exposed",
      `${file} holds secrets, and anyone may read it`,
      `Close it with: chmod 600 ${quote(file)}`,
      "warning",
    );
  }
  // The next build needs room, so here too little is as bad as none.
  for (const { message, remedy } of diskProblems(root, all("disk"))) add("disk", message, remedy);

  for (const name of all("plugin")) {
    add("plugin", `uWSGI's plugin ${name} is missing`, install(PLUGIN_PACKAGES[name] ?? `uwsgi-plugin-${name}`));
  }
  if (!all("plugin").includes("python3"))
    for (const text of all("python")) add("python", text, install("python3 python3-venv"));
  for (const python of all("no-pip"))
    add("python", `${python} has no pip for virtualenvs`, install("python3-venv"), "warning");
  const python = versionIn(said.get("Python") ?? "")?.replace(/\.\d+$/, "");
  for (const [slot, made] of all("venv").map((value) => value.split(" "))) {
    const build = root.buildIn(slot);
    const embedded = build && [kindOf(build), configuredKind(ctx.config)].every((kind) => kind.python === "embedded");
    if (!python || made === python || !embedded) continue;
    const message = `build ${slot} was made for Python ${made}, but uWSGI now embeds ${python}, so it cannot start again`;
    add("python", message, `Release a new build with: slots deploy`);
  }
  if (all("module").includes("realip")) {
    add("nginx", "nginx lacks the realip module", install("nginx"));
  }
  for (const file of all("unreadable")) {
    add("tls", `${file}, named in proxy.tls, cannot be read`, `Put it there, and let ${root.login.user} read it.`);
  }
  if (all("no-engine").length > 0) {
    add("docker", "the Docker Engine does not answer", `Start it, and add ${root.login.user} to the group docker.`);
  }
  return { said, found };
}
