import { type ConfigFile, type ListHosts, readConfigFile as read } from "../config/load.ts";

const listHosts: ListHosts = async (...args) => (await import("./list.ts")).listHosts(...args);

/** slots.yaml, with the means to read its host lists. */
export function readConfigFile(path: string, options: { reserved?: readonly string[] } = {}): ConfigFile {
  return read(path, { ...options, listHosts });
}
