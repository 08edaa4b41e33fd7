import { sh } from "../host/quote.ts";
import { hostAndPort } from "../process/ports.ts";
import type { Need } from "../store/needs.ts";

/** Where a database that `provision` made is, as its record on the host has it. */
export interface Made {
  kind: keyof typeof SERVERS;
  /** The name of its role and database, or of its Redis. */
  id: string;
  /** The address that was asked for, or `bridge` for Docker's. */
  reach: string;
  address: string;
  port: number;
  password: string;
}

/** A kind of database that has a server. conf/host/shell/databases.sh has its `make_` and `drop_` functions. */
interface Server {
  title: string;
  /** On its own host, and on every app host. */
  needs: { server: Need; client: Need };
  url(made: Made): string;
  /** A script for `call` that succeeds if the password lets it in. */
  login(made: Made): string;
}

function endpoint({ address, port }: Made): string {
  return hostAndPort({ host: address, port });
}

const postgres: Server = {
  title: "PostgreSQL",
  needs: { server: { tools: { pg_ctlcluster: "postgresql" } }, client: { tools: { psql: "postgresql-client" } } },
  // SQLAlchemy refuses postgres://, and every other library takes both.
  url: (made) => `postgresql://${made.id}:${made.password}@${endpoint(made)}/${made.id}`,
  login: ({ id, address, port, password }) =>
    sh`PGCONNECT_TIMEOUT=10 PGPASSWORD=${password} psql -XAtw -h ${address} -p ${port} -U ${id} -d ${id} -c 'SELECT 1'`,
};

const redis: Server = {
  title: "Redis",
  needs: { server: { tools: { "redis-server": "redis-server" } }, client: { tools: { "redis-cli": "redis-tools" } } },
  url: (made) => `redis://:${made.password}@${endpoint(made)}/0`,
  login: ({ address, port, password }) =>
    sh`[ "$(REDISCLI_AUTH=${password} timeout 10 redis-cli -h ${address} -p ${port} ping)" = PONG ]`,
};

export const SERVERS = { postgres, redis };
