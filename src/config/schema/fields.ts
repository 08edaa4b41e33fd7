import * as z from "zod/mini";
import { UsageError } from "../../util/errors.ts";
import { didYouMean } from "../../util/suggest.ts";
import { Invalid, shown } from "../problems.ts";
import { type Parse, wholeNumber, yesOrNo } from "./values.ts";

/** What the JSON Schema and the reference page say of a field. Validation never reads it. */
export interface Notes {
  description?: string;
  /** The kind of value, as the reference page names it. */
  title?: string;
  type?: string | string[];
  enum?: readonly string[];
  minimum?: number;
  maximum?: number;
}

export type Field<T> = z.ZodMiniType<T>;

export const notes: z.core.$ZodRegistry<Notes> = z.registry<Notes>();

export function noted<T extends z.ZodMiniType>(field: T, about: Notes): T {
  notes.add(field, about);
  return field;
}

/** A scalar. It arrives as the text that was typed, whatever YAML would have made of it. */
export function scalar<T>(title: string, parse: Parse<T>, about: Notes = {}): Field<T> {
  const read = (text: string, payload: z.core.ParsePayload): T => {
    try {
      return parse(text.trim());
    } catch (error) {
      if (!(error instanceof Invalid || error instanceof UsageError)) throw error;
      payload.issues.push({ code: "custom", message: error.message, input: text });
      return z.NEVER;
    }
  };
  return noted(z.pipe(z.string(), z.transform(read)), { title, type: ["string", "number"], ...about });
}

export function integer(minimum: number, maximum: number): Field<number> {
  return scalar("number", wholeNumber(minimum, maximum), { type: ["integer", "string"], minimum, maximum });
}

export const flag: Field<boolean> = scalar("true or false", yesOrNo, { type: ["boolean", "string"] });

export function choice<const T extends string>(...values: T[]): Field<T> {
  const parse = (text: string): T => {
    if (values.includes(text as T)) return text as T;
    throw new Invalid(`${shown(text)} is not one of ${values.join(", ")}. ${didYouMean(text, values) ?? ""}`.trim());
  };
  return scalar(values.map((value) => `\`${value}\``).join(", "), parse, { type: "string", enum: values });
}

export function converted<A, B>(field: Field<A>, convert: (value: A) => B): Field<B> {
  return z.pipe(field, z.transform(convert));
}

/** One item stands for a list of one. */
export function list<T>(item: Field<T>): Field<T[]> {
  return converted(z.union([z.array(item), item]), (value) => (Array.isArray(value) ? value : [value]));
}

export function filledList<T>(item: Field<T>): Field<[T, ...T[]]> {
  const filled = z.refine<T[]>((items) => items.length > 0, "the list is empty");
  return list(item).check(filled) as Field<[T, ...T[]]>;
}

/** A map with keys of the user's choice. */
export function named<T>(key: Parse<string>, value: Field<T>): Field<Record<string, T>> {
  return z.record(scalar("name", key) as z.ZodMiniType<string, string>, value);
}

/** A map with fixed keys. The message for a stray key is the list of right ones, from which a suggestion is made. */
export function section<Shape extends z.core.$ZodShape>(shape: Shape): z.ZodMiniObject<Shape, z.core.$strict> {
  const keys = Object.keys(shape).join(", ");
  return z.strictObject(shape, { error: ({ code }) => (code === "unrecognized_keys" ? keys : undefined) });
}

export function required<T>(field: Field<T>, description: string): Field<T> {
  return noted(
    z.lazy(() => field),
    { description },
  );
}

export function optional<T>(field: Field<T>, description: string): z.ZodMiniOptional<Field<T>> {
  return noted(z.optional(field), { description });
}

/** `value` is written as it would be in the file, and passes through the same checks. */
export function preset<T>(field: Field<T>, value: string | object, description: string): Field<T> {
  return noted(z.prefault(field, value), { description });
}
