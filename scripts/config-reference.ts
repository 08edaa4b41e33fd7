import * as z from "zod/mini";
import { named, notes, optional, section } from "../src/config/schema/fields.ts";
import { fields } from "../src/config/schema/index.ts";
import { word } from "../src/config/schema/values.ts";

interface Json {
  [keyword: string]: unknown;
  type?: string | string[];
  title?: string;
  description?: string;
  default?: unknown;
  anyOf?: Json[];
  items?: Json;
  required?: string[];
  properties?: Record<string, Json>;
  additionalProperties?: Json | boolean;
}

const TARGETS = "Settings by target. Maps merge by key, lists and values replace, `null` deletes.";

function described(): Json {
  const targets = optional(named(word, z.unknown()), TARGETS);
  const options = { io: "input", target: "draft-7", unrepresentable: "any", metadata: notes } as const;
  return z.toJSONSchema(section({ ...fields, targets }), options as Parameters<typeof z.toJSONSchema>[1]) as Json;
}

/** The text of conf/slots.schema.json, for editors. */
export function jsonSchema(): string {
  const { $schema, properties: { targets, ...settings } = {}, ...top } = described();
  const properties = (overlay: boolean): Json["properties"] =>
    Object.fromEntries(Object.entries(settings).map(([key, value]) => [key, forEditors(value, overlay)]));
  const anchors = { patternProperties: { "^x-": {} } };
  const target = { type: ["object", "null"], properties: properties(true), additionalProperties: false, ...anchors };
  const all = { ...properties(false), targets: { ...targets, additionalProperties: target } };
  // A target may supply what the top level lacks.
  const needed = { required: undefined, anyOf: [{ required: top.required }, { required: ["targets"] }] };
  return `${JSON.stringify({ $schema, title: "slots.yaml", ...top, ...needed, ...anchors, properties: all }, null, 2)}\n`;
}

/** An editor sees numbers and booleans where slots reads text. In a target, any key may be absent or null. */
function forEditors(schema: Json, overlay: boolean): Json {
  const { title: _title, properties, additionalProperties: values, anyOf, items, required, ...rest } = schema;
  const inner = (part: Json): Json => forEditors(part, overlay);
  const types = [schema.type ?? []].flat();
  const isTyped = typeof schema.default === "string" && /^(\d+|true|false)$/.test(schema.default);
  return {
    ...rest,
    ...(isTyped && { default: JSON.parse(String(schema.default)) }),
    ...(overlay && { default: undefined }),
    ...(overlay && types.length > 0 && { type: [...new Set([...types, "null"])] }),
    ...(overlay && Array.isArray(schema.enum) && { enum: [...schema.enum, null] }),
    ...(required && !overlay && { required }),
    ...(anyOf && { anyOf: anyOf.map(inner) }),
    ...(items && { items: forEditors(items, false) }),
    ...(properties && { properties: Object.fromEntries(Object.entries(properties).map(([k, v]) => [k, inner(v)])) }),
    ...(values !== undefined && { additionalProperties: typeof values === "object" ? inner(values) : values }),
  };
}

/** The lists of keys in docs/configuration.md. */
export function referenceTables(): string {
  const { properties = {}, required = [] } = described();
  const table = (heading: string, wanted: (key: string) => boolean): string => {
    const own = Object.fromEntries(Object.entries(properties).filter(([key]) => wanted(key)));
    const rows = rowsBelow({ properties: own, required }, "").join("\n");
    return `### ${heading}\n\n${rows}\n`;
  };
  const apart = ["app", "proxy", "hosts", "ssh"];
  const tables = apart.map((name) => table(`\`${name}\``, (key) => key === name));
  return [table("The project and its releases", (key) => !apart.includes(key)), ...tables].join("\n");
}

function rowsBelow(schema: Json, path: string): string[] {
  const { anyOf = [], items, properties = {}, additionalProperties: values, required = [] } = schema;
  // Of "a list, or one item alone", the list says it all.
  const alternatives = anyOf[0]?.items ? anyOf.slice(0, 1) : anyOf;
  return [
    ...alternatives.flatMap((alternative) => rowsBelow(alternative, path)),
    ...(items ? rowsBelow(items, `${path}[]`) : []),
    ...(typeof values === "object" ? rowsBelow(values, `${path}.NAME`) : []),
    ...Object.entries(properties).flatMap(([key, field]) => {
      const name = path ? `${path}.${key}` : key;
      const kind = kindOf(field);
      const preset = required.includes(key) ? "required" : presetOf(field.default);
      // The keys below a map say that it is one.
      const facts = [kind === "map" ? "" : kind, preset].filter(Boolean).join("; ");
      return [`- \`${name}\`${facts && ` (${facts})`}: ${field.description}`, ...rowsBelow(field, name)];
    }),
  ];
}

function kindOf({ title, anyOf, items, additionalProperties: values }: Json): string {
  if (title) return title === "true or false" ? "boolean" : title;
  if (anyOf) return (anyOf[0]?.items ? anyOf.slice(0, 1) : anyOf).map(kindOf).join(" or ");
  if (items) return kindOf(items) === "map" ? "list" : `${kindOf(items)} list`;
  return typeof values === "object" && Object.keys(values).length > 0 && kindOf(values) !== "map"
    ? `map of ${kindOf(values)}`
    : "map";
}

function presetOf(value: unknown): string {
  const items = typeof value === "string" || Array.isArray(value) ? [value].flat() : [];
  return items
    .filter(Boolean)
    .map((item) => `\`${item}\``)
    .join(", ");
}
