import { posix, relative, resolve } from "node:path";
import type { Values } from "../config/secrets.ts";
import { readText } from "../config/text.ts";
import type { Config, HostConfig, TemplateConfig } from "../config/types.ts";
import { publishedFolder } from "../config/web.ts";
import { slotPort } from "../model/slot.ts";
import { UsageError } from "../util/errors.ts";
import { type Masker, Secret } from "../util/secret.ts";
import { Renderer, type Rendering } from "./render.ts";

/** All that templates are rendered from, besides the hosts and the slot. It holds secrets in the clear. */
export interface Recipe {
  /** `from` is relative to the project's folder. */
  templates: TemplateConfig[];
  sources: Record<string, string>;
  vars: unknown;
  env: unknown;
  secrets: string[];
}

export interface SlotFacts {
  name: string;
  port: number;
  revision?: string | undefined;
}

export interface RenderedFile extends TemplateConfig, Rendering {}

/** The templates for builds, or those for hosts, with the values that they see. */
export class Templates {
  readonly #recipe: Recipe;
  readonly #renderer: Renderer;
  readonly #masker: Masker;

  private constructor(recipe: Recipe, masker: Masker, read: (file: string) => string) {
    this.#recipe = recipe;
    this.#masker = masker;
    this.#renderer = new Renderer(read);
    for (const secret of recipe.secrets) masker.add(new Secret(secret));
    for (const { from } of recipe.templates) this.#renderer.load(from);
  }

  static ofProject(config: Config, values: Values, masker: Masker, kind: "build" | "host"): Templates {
    const templates = config.templates
      .filter(({ to }) => posix.isAbsolute(to) === (kind === "host"))
      .map((template) => ({ ...template, from: relative(config.folder, template.from) }));
    const recipe = { templates, sources: {}, ...valuesFor(values) };
    return new Templates(recipe, masker, (file) => readText(resolve(config.folder, file), "the template"));
  }

  /** Those that a build was made with. It needs neither the project's files nor the key. */
  static ofBuild(recipe: Recipe, masker: Masker): Templates {
    return new Templates(recipe, masker, (file) => {
      const source = recipe.sources[file];
      if (source === undefined) throw new UsageError(`${file} does not exist among the build's templates`);
      return source;
    });
  }

  get recipe(): Recipe {
    return { ...this.#recipe, sources: Object.fromEntries(this.#renderer.sources) };
  }

  /** The files that `host` gets. */
  render(host: HostConfig, hosts: HostConfig[], slot: SlotFacts): RenderedFile[] {
    const { templates, vars, env, secrets } = this.#recipe;
    const values = { vars, env, host: factsOf(host), hosts: hosts.map(factsOf), slot: named(slot) };
    const wanted = templates.filter(({ roles }) => roles?.some((role) => host.roles.includes(role)) ?? true);
    return wanted.map((template) => {
      const twin = wanted.find((other) => other !== template && other.to === template.to);
      if (twin) throw new UsageError(`${template.from} and ${twin.from} would both be ${twin.to} on ${host.name}`);
      const rendering = this.#renderer.render(template.from, values, secrets);
      for (const secret of rendering.secrets) this.#masker.add(new Secret(secret));
      return { ...template, ...rendering };
    });
  }

  /** Whether a build's files on one host are not those on the other. */
  differ(one: HostConfig, other: HostConfig, hosts: HostConfig[], slot: SlotFacts): boolean {
    const on = (host: HostConfig): string => JSON.stringify(this.render(asAppHost(host), hosts, slot));
    return on(one) !== on(other);
  }
}

export function valuesFor(values: Values): Pick<Recipe, "vars" | "env" | "secrets"> {
  const secrets = values.secrets.map((secret) => secret.reveal()).filter((secret) => secret.trim());
  return { vars: revealed(values.vars), env: revealed(values.env), secrets };
}

/** A builder builds for the app hosts, so its build steps find the files that those get. */
export function asAppHost(host: HostConfig): HostConfig {
  return host.roles.includes("app") ? host : { ...host, roles: [...host.roles, "app"] };
}

function holdsBuilds({ roles }: HostConfig): boolean {
  return roles.includes("app") || roles.includes("builder");
}

/** Renders every template for every host that gets it, so that a mistake is found before a host is touched. */
export function checkTemplates(config: Config, values: Values, masker: Masker, oneImage: boolean = false): void {
  const { hosts } = config;
  const slot = { name: "a", port: slotPort("a", config.ports), revision: "0000000" };
  const forBuilds = Templates.ofProject(config, values, masker, "build");
  const forHosts = Templates.ofProject(config, values, masker, "host");
  const builder = hosts.find(({ roles }) => roles.includes("builder"));
  const served = publishedFolder(config)?.replace(/\/?$/, "/");
  const key = config.app.static ? "app.static" : "static.from";
  for (const host of hosts) {
    forHosts.render(host, hosts, slot);
    if (builder && oneImage && host.roles.includes("app") && forBuilds.differ(builder, host, hosts, slot)) {
      throw new UsageError(`the templates differ between ${builder.name} and ${host.name}, which would run one image`, {
        remedy: "Keep host and roles out of a container's templates, or build without a builder.",
      });
    }
    for (const { from, to, mode, secrets } of holdsBuilds(host) ? forBuilds.render(asAppHost(host), hosts, slot) : []) {
      const isServed = served === "./" ? !/(^|\/)\./.test(to) : served && to.startsWith(served);
      if (!isServed || secrets.length === 0 || Number.parseInt(mode ?? "0", 8) & 4) continue;
      throw new UsageError(`${from} puts a secret in ${to}, which ${key} would publish`, {
        remedy: 'Move it, or give it mode: "0644" if the value is public.',
      });
    }
  }
}

function factsOf({ name, address, roles, root }: HostConfig): object {
  return named({ name, address, roles, root });
}

/** `{{ host }}` and `{{ slot }}` give the name. */
function named<Facts extends { name: string }>(facts: Facts): object {
  return Object.defineProperty({ ...facts }, "toString", { value: (): string => facts.name });
}

function revealed(value: unknown): unknown {
  if (value instanceof Secret) return value.reveal();
  if (Array.isArray(value)) return value.map(revealed);
  if (typeof value !== "object" || value === null) return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, revealed(item)]));
}
