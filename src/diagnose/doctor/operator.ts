import { existsSync } from "node:fs";
import type { Config } from "../../config/types.ts";
import { type Problem, problem } from "../../model/problem.ts";

/** The files that slots.yaml names on this machine. No secret is resolved: that could run a command or ask. */
export function fileProblems({ source, app, templates, conf, ssh }: Config): Problem[] {
  const folder = "folder" in source ? source.folder : undefined;
  const inSource = (path: string | undefined): string | undefined => folder && path && `${folder}/${path}`;
  const named: [string, string | undefined][] = [
    ["source", folder],
    ["app.requirements", inSource(app.requirements)],
    ["app.dockerfile", inSource(app.dockerfile)],
    ["app.env_file", app.env_file],
    ["conf", conf],
    ["ssh.config", ssh.config],
    ...ssh.identity.map((path): [string, string] => ["ssh.identity", path]),
    ...templates.map(({ from }, index): [string, string] => [`templates[${index}].from`, from]),
  ];
  return named.flatMap(([key, path]) => {
    if (!path || existsSync(path)) return [];
    const remedy = `Put it there, or correct ${key} in slots.yaml.`;
    return problem("error", "config", null, `${key} names ${path}, which is not there`, remedy);
  });
}

/** What the parts on this machine say of their versions. */
export async function ownVersions({ hosts }: Config): Promise<Map<string, string>> {
  const said = new Map([["Node.js", process.versions.node]]);
  if (!hosts.some(({ location }) => location.kind === "ssh")) return said;
  const { execa } = await import("execa");
  const { stderr: ssh = "" } = await execa("ssh", ["-V"], { timeout: 5000, reject: false });
  return ssh.includes("OpenSSH") ? said.set("OpenSSH", ssh) : said;
}
