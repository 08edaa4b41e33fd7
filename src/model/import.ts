/** Loads an ES module. The command's bundle cannot do that itself, so the build keeps this file outside it. */
export function importModule<T = Record<string, unknown>>(specifier: string): Promise<T> {
  return import(specifier);
}
