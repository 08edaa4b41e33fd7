/** What migration tools print when they find nothing to do: Django, Prisma, Knex, Sequelize, TypeORM, Ecto, Flyway, goose. */
const NOTHING =
  /^\s*(No migrations to apply\.|No pending migrations to apply\.|Already up to date|No migrations were executed.*|No migrations are pending|.*Migrations already up|Schema .* is up to date\..*|.*no migrations to run\..*)\s*$/;
/** Alembic says only that it has started, and then names each step. */
const ALEMBIC = /\[alembic\.runtime\.migration\] Context impl/;
const APPLIED = /^\s*(Applying|Unapplying|Creating table) |Running (upgrade|downgrade|stamp)/;

/** Reads the output of one line of `hooks.migrate`. Nothing is concluded unless each of its commands says so. */
export function migrationReader(line: string): { read(text: string): void; appliedNothing(): boolean } {
  const commands = line.split(/&&|[;\n]/).filter((command) => !/^\s*(cd |export |#|$)/.test(command)).length;
  let [idle, applied] = [0, false];
  return {
    read(text: string): void {
      if (NOTHING.test(text) || ALEMBIC.test(text)) idle++;
      applied ||= APPLIED.test(text);
    },
    appliedNothing: () => !applied && idle >= commands,
  };
}
