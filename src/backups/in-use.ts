import { variableOf } from "../config/schema/databases.ts";
import type { Context } from "../engine/context.ts";
import type { Build } from "../model/build.ts";
import { buildIn } from "../model/rules.ts";
import { readEnv } from "../store/stored-env.ts";
import { isPostgresUrl, type Login, loginOf, placeOf } from "./login.ts";

/** The PostgreSQL that a build was given for a `url`. Today's may come from the operator's shell, and name one of their own. */
export async function loginInUse({ config, fleet }: Context, name: string, build: Build): Promise<Login | undefined> {
  const database = config.databases?.[name];
  const root = fleet.apps.find((app) => app.slotOf(build));
  if (!root || database?.kind !== "postgres" || database.url === undefined) return undefined;
  const url = (await readEnv(root, build.name)).get(variableOf(database) ?? "");
  return url && isPostgresUrl(url) ? loginOf(name, url) : undefined;
}

export async function warnOfOtherDatabase(ctx: Context, build: Build): Promise<void> {
  const live = buildIn(ctx.fleet.state, ctx.fleet.state.live);
  if (!live) return;
  for (const name of Object.keys(ctx.config.databases ?? {})) {
    const [next, now] = await Promise.all([build, live].map((one) => loginInUse(ctx, name, one)));
    if (next && now && placeOf(next) !== placeOf(now))
      ctx.report.warn(
        `Build ${build.name} uses the database ${placeOf(next)}, but the live build uses ${placeOf(now)}.`,
      );
  }
}
