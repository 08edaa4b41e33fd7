"""Describes Django's models and pending migrations, in the shapes of src/migrations/types.ts. It changes nothing.

It runs in `manage.py shell`.
"""

import django.apps
from django.db import connections, migrations, models, router
from django.db.migrations.executor import MigrationExecutor

from .common import database_facts, new_migration

NO_DEFAULT = models.NOT_PROVIDED


def column_of(field, connection):
    kind = field.get_internal_type()
    sql = field.db_type(connection) or ""
    # SQLite's types leave these out.
    if kind == "DecimalField":
        sql = f"numeric({field.max_digits},{field.decimal_places})"
    elif kind == "BigAutoField":
        sql = "bigint"
    if kind.startswith("Positive") and "unsigned" not in sql:
        sql += " unsigned"
    automatic = kind.endswith("AutoField") or getattr(field, "generated", False)
    has_default = automatic or getattr(field, "db_default", NO_DEFAULT) is not NO_DEFAULT
    return {"type": sql, "nullable": field.null, "hasDefault": bool(has_default)}


def tables_of(apps, connection, wanted):
    tables = {}
    for model in filter(wanted, apps.get_models(include_auto_created=True)):
        columns = tables.setdefault(model._meta.db_table, {})
        columns.update({field.column: column_of(field, connection) for field in model._meta.local_concrete_fields})
    return tables


def migrated_tables(state, connection):
    def is_migrated(model):
        return model._meta.can_migrate(connection) and router.allow_migrate_model(connection.alias, model)

    return tables_of(state.apps, connection, is_migrated)


def changes_between(before, after, renames):
    changes = []
    made = [table for table in after if table not in before]
    for table, old in before.items():
        if table not in after:
            changes.append({"kind": "rename" if made and renames else "drop", "table": table})
            continue
        new = after[table]
        gone = "rename" if set(new) - set(old) else "drop"
        changes += [{"kind": gone, "table": table, "column": name} for name in old if name not in new]
        for name, column in new.items():
            if old.get(name) != column and (name in old or old.keys() <= new.keys()):
                kind = "alter" if name in old else "add"
                changes.append({"kind": kind, "table": table, "column": name, "to": column, "from": old.get(name)})
    return changes


def is_standard(operation):
    """Only Django's own operations are asked for their SQL, since any other might run something."""
    return type(operation).__module__.startswith(("django.db.migrations.", "django.contrib.postgres."))


def sql_of(operation, app, before, after, connection):
    with connection.schema_editor(collect_sql=True, atomic=False) as editor:
        operation.database_forwards(app, editor, before, after)
    return editor.collected_sql


def text_of(sql):
    return [sql] if isinstance(sql, str) else [one if isinstance(one, str) else one[0] for one in sql]


def follow(operation, app, state, connection, found):
    """Adds what the operation does to the database to `found`, and advances the state."""
    if isinstance(operation, migrations.SeparateDatabaseAndState):
        database = state.clone()
        for inner in operation.database_operations:
            follow(inner, app, database, connection, found)
    if isinstance(operation, (migrations.SeparateDatabaseAndState, migrations.RunSQL)):
        if isinstance(operation, migrations.RunSQL):
            found["raw"] += [sql for sql in text_of(operation.sql) if sql.strip()]
        before = migrated_tables(state, connection)
        operation.state_forwards(app, state)
        for change in changes_between(before, migrated_tables(state, connection), False):
            if change["kind"] == "drop" and "column" in change:
                found["changes"].append({**change, "kind": "forget", "from": before[change["table"]][change["column"]]})
        return
    if isinstance(operation, migrations.RunPython):
        if operation.code is not migrations.RunPython.noop:
            found["unchecked"].append("Python code (RunPython)")
        return
    earlier = state.clone()
    before = migrated_tables(earlier, connection)
    operation.state_forwards(app, state)
    # A model that stops being managed keeps its table.
    if not isinstance(operation, migrations.AlterModelOptions):
        renames = not isinstance(operation, migrations.DeleteModel)
        found["changes"] += changes_between(before, migrated_tables(state, connection), renames)
    if not is_standard(operation):
        found["unchecked"].append(f"the operation {type(operation).__name__}")
    elif connection.vendor in ("postgresql", "sqlite"):
        try:
            found["sql"] += sql_of(operation, app, earlier, state, connection)
        except Exception:
            # It may look for a constraint that an earlier pending migration has yet to make.
            if set(connection.introspection.table_names()) & set(tables_touched(operation, app, earlier)):
                found["unchecked"].append(f"the locks of: {operation.describe()}")


def tables_touched(operation, app, state):
    name = getattr(operation, "model_name", None) or getattr(operation, "name", "")
    return [state.apps.get_model(app, name)._meta.db_table] if (app, name.lower()) in state.models else []


def pending_on(connection):
    executor = MigrationExecutor(connection)
    plan = executor.migration_plan(executor.loader.graph.leaf_nodes())
    pending = []
    if plan:
        state = executor._create_project_state(with_applied_migrations=True)
        state.apps  # noqa: B018 Rendered once, it is then kept up to date.
    for migration, _ in plan:
        found = new_migration(f"{migration.app_label}.{migration.name}")
        for operation in migration.operations:
            state.clear_delayed_apps_cache()
            follow(operation, migration.app_label, state, connection, found)
        pending.append(found)

    def ask(sql):
        with connection.cursor() as cursor:
            cursor.execute(sql)
            return cursor.fetchone()[0]

    tables = connection.introspection.table_names() if pending else []
    return database_facts(connection.vendor, pending, tables, connection.ops.quote_name, ask)


def describe(pending, database):
    connection = connections[database]
    uses = tables_of(django.apps.apps, connection, lambda model: not model._meta.proxy)
    return {"uses": uses, "databases": [pending_on(connection)] if pending else []}
