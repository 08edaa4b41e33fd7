import type { Feature } from "../engine/feature.ts";

export default {
  provision: async (ctx, ground) => (await import("./provision.ts")).planDatabases(ctx, ground),
  prove: async (ctx, root) => (await import("./provision.ts")).proveDatabases(ctx, root),
  values: async ({ config, fleet, report }, values) =>
    config.databases ? (await import("./urls.ts")).withDatabaseUrls(values, config, fleet, report.masker) : values,
  standIns: async (config, values) => (await import("./urls.ts")).withStandIns(values, config),
  examine: async ({ config, fleet }, root) => (await import("./problems.ts")).databaseProblems(config, fleet, root),
  remove: async (ctx, { purge }) => (await import("./remove.ts")).planRemoval(ctx, purge),
} satisfies Feature;
