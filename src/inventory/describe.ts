import { formatHostString } from "../config/host-string.ts";
import type { Config, HostConfig } from "../config/types.ts";

export type DescribedHost = Omit<HostConfig, "location"> & { host: string };

export function describeHosts({ hosts }: Config): { hosts: DescribedHost[] } {
  return { hosts: hosts.map(({ location, ...host }) => ({ ...host, host: formatHostString(location) })) };
}
