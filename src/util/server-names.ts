/** Whether nginx would match a host to this server name. */
export function matches(pattern: string, hostname: string): boolean {
  const name = pattern.toLowerCase();
  if (name.startsWith("*.")) return hostname.endsWith(name.slice(1));
  if (name.startsWith(".")) return `.${hostname}`.endsWith(name);
  return name.endsWith(".*") ? hostname.startsWith(name.slice(0, -1)) : hostname === name;
}
