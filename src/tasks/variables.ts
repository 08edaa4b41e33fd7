import type { Var } from "../config/types.ts";
import { type Masker, reveal, Secret } from "../util/secret.ts";

/** `vars`, each resolved when it is first asked for. */
export class Variables {
  /** Those that have been resolved. */
  readonly secrets: string[] = [];
  readonly #vars: Record<string, Var>;
  readonly #folder: string;
  readonly #masker: Masker;
  readonly #resolved: Map<string, Promise<unknown>> = new Map();

  constructor(vars: Record<string, Var>, folder: string, masker: Masker) {
    this.#vars = vars;
    this.#folder = folder;
    this.#masker = masker;
  }

  get names(): string[] {
    return Object.keys(this.#vars);
  }

  /** Secrets come as plain text, since a mask in their place would end up in commands. The output hides them. */
  get(name: string): Promise<unknown> {
    const value = this.#resolved.get(name) ?? this.#resolve(name);
    this.#resolved.set(name, value);
    return value;
  }

  async #resolve(name: string): Promise<unknown> {
    const { resolveVars } = await import("../config/secrets.ts");
    const { vars, secrets } = await resolveVars({ folder: this.#folder, vars: { value: this.#vars[name] ?? null } });
    for (const secret of secrets) this.#masker.add(secret);
    this.secrets.push(...secrets.map(reveal));
    return revealed(vars.value);
  }
}

function revealed(value: unknown): unknown {
  if (value instanceof Secret) return value.reveal();
  if (typeof value !== "object" || value === null) return value;
  if (Array.isArray(value)) return value.map(revealed);
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, revealed(item)]));
}
