import { createHash } from "node:crypto";
import type { Host, Result, RunOptions } from "../host/host.ts";
import { sh } from "../host/quote.ts";
import { Sudo } from "../host/sudo.ts";
import type { Prompt } from "../host/transport.ts";
import { factsOf } from "../store/root-state.ts";
import { digest } from "../util/digest.ts";
import { FailedError } from "../util/errors.ts";
import { hostProgram } from "../util/package.ts";
import type { RenderedFile } from "./recipe.ts";

/** A file on a host, as it is and as it should be. */
export interface Finding {
  file: RenderedFile;
  /** What differs, in words. Empty when the file is as it should be. */
  changes: string[];
  exists: boolean;
  /** The SSH user cannot write it, so root does that and runs its `reload`. */
  privileged: boolean;
  /** It was changed earlier, and its `reload` has not succeeded since. */
  pending: boolean;
  mode: string;
  /** For chown; empty leaves it to whoever writes it. */
  owner: string;
}

const MOST_SHOWN = 2 * 1024 * 1024;

/** The files that templates keep on one host. */
export class HostFiles {
  readonly #host: Host;
  readonly #sudo: Sudo;
  readonly #notes: string;

  /** `notes` is a shell word for the folder that remembers pending reloads, and the masked text of each file. */
  constructor(host: Host, notes: string, prompt: Prompt | undefined) {
    this.#host = host;
    this.#notes = notes;
    this.#sudo = new Sudo(host, prompt);
  }

  get name(): string {
    return this.#host.name;
  }

  /** Changes nothing. It fails now if writing would fail for want of a right, a user or a group. */
  async examine(file: RenderedFile): Promise<Finding> {
    const look = withFunctions(sh`file_look ${file.to} ${file.owner ?? ""} ${file.group ?? ""}`);
    const owes = `\nif [ -e ${this.#note(file, "reload")} ]; then echo pending; fi`;
    const own = new Map(factsOf((await this.#host.call(look + owes)).stdout));
    const facts = own.has("hidden") && !own.has("fault") ? new Map(factsOf((await this.#sudo.run(look)).stdout)) : own;
    if (facts.has("fault")) throw new FailedError(`cannot write ${file.to}: ${facts.get("fault")}`);

    const wanted = file.mode ?? (file.secrets.length > 0 ? "600" : (facts.get("mode") ?? "644"));
    const mode = Number.parseInt(wanted, 8).toString(8);
    const uid = facts.get("wanted-uid") ?? facts.get("uid");
    const gid = facts.get("wanted-gid") ?? facts.get("gid");
    const exists = facts.has("mode");
    const differences = [
      !facts.get("sum")?.startsWith(createHash("sha256").update(file.text).digest("hex")) && "content",
      mode !== facts.get("mode") && `mode ${facts.get("mode")} to ${mode}`,
      (uid !== facts.get("uid") || gid !== facts.get("gid")) &&
        `owner ${facts.get("owner")} to ${file.owner ?? ""}${file.group ? `:${file.group}` : ""}`,
    ];
    const changes = exists ? differences.filter((change) => change !== false) : ["new"];
    const [login, groups = ""] = [own.get("login"), own.get("groups")];
    const foreign = (uid ?? login) !== login || (gid !== undefined && !groups.split(" ").includes(gid));
    const privileged = login !== "0" && (foreign || !own.has("writable") || own.has("hidden"));
    const pending = own.has("pending") && file.reload !== undefined;
    if (privileged && (changes.length > 0 || pending)) await this.#sudo.check();
    return { file, changes, exists, privileged, pending, mode, owner: (uid ?? "") + (gid ? `:${gid}` : "") };
  }

  /** The file as it is, and the masked text that slots last wrote to it. */
  async readOld({ file, exists, privileged }: Finding): Promise<{ old: string; shown: string }> {
    if (!exists) return { old: "", shown: "" };
    const { stdout: old } = await this.run(sh`head -c ${MOST_SHOWN} ${file.to}`, privileged);
    return { old, shown: (await this.#host.call(`cat ${this.#note(file, "shown")} 2>/dev/null || :`)).stdout };
  }

  /** The reload is noted as pending before the file changes, so that no interruption can lose it. */
  async write({ file, mode, owner, privileged }: Finding, shown: string, signal?: AbortSignal): Promise<void> {
    const owe = file.reload ? `: >${this.#note(file, "reload")} && sync ${this.#notes}` : "";
    await this.#host.call(`set -e; umask 077; mkdir -p ${this.#notes}; ${owe}`);
    const script = withFunctions(sh`file_write ${file.to} ${mode} ${owner} ${Buffer.byteLength(file.text)}`);
    await this.run(script, privileged, { input: file.text, signal });
    await this.#host.call(`umask 077; ${sh`printf %s ${shown}`} >${this.#note(file, "shown")}`);
  }

  async settle(reloaded: Finding[]): Promise<void> {
    await this.#host.call(`rm -f ${reloaded.map(({ file }) => this.#note(file, "reload")).join(" ")}`);
  }

  run(script: string, privileged: boolean, options?: RunOptions): Promise<Result> {
    return privileged ? this.#sudo.run(script, options) : this.#host.run(script, options);
  }

  #note({ to }: RenderedFile, kind: "reload" | "shown"): string {
    return `${this.#notes}/${digest(to)}.${kind}`;
  }
}

function withFunctions(script: string): string {
  return `${hostProgram("shell/file.sh")}\n${script}`;
}
