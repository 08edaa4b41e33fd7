"""Describes SQLAlchemy's models and Alembic's pending revisions, in the shapes of src/migrations/types.ts.

It runs the user's own `alembic` or `flask db` command with the part that migrates
replaced. So env.py finds the database and the models as it always does, and nothing is changed.
"""

import ast
import inspect
import io
import runpy
import sys
import textwrap

import sqlalchemy as sa
from alembic.operations import BatchOperations, Operations, ops
from alembic.runtime.migration import MigrationContext

from .common import database_facts, new_migration

INVOKE = Operations.invoke
# These reach the real database.
LIVE = {"get_bind", "create_engine", "engine_from_config", "inspect", "Session", "sessionmaker", "run_async"}


def type_of(kind, dialect):
    try:
        return sa.types.to_instance(kind).compile(dialect=dialect)
    except Exception:
        return type(kind).__name__


def column_of(column, dialect):
    has_default = column.server_default is not None
    return {"type": type_of(column.type, dialect), "nullable": bool(column.nullable), "hasDefault": has_default}


def name_of(table, schema, dialect):
    """Two schemas may have a table of one name."""
    return table if schema in (None, dialect.default_schema_name) else f"{schema}.{table}"


def changes_of(op, dialect):
    table = name_of(getattr(op, "table_name", None), getattr(op, "schema", None), dialect)
    if isinstance(op, (ops.DropTableOp, ops.RenameTableOp)):
        return [{"kind": "drop" if isinstance(op, ops.DropTableOp) else "rename", "table": table}]
    if isinstance(op, ops.DropColumnOp):
        return [{"kind": "drop", "table": table, "column": op.column_name}]
    if isinstance(op, ops.AddColumnOp):
        return [{"kind": "add", "table": table, "column": op.column.name, "to": column_of(op.column, dialect)}]
    if not isinstance(op, ops.AlterColumnOp):
        return []
    spot = {"table": table, "column": op.column_name}
    if op.modify_name not in (None, op.column_name):
        return [{"kind": "rename", **spot}]
    to = {}
    if op.modify_type is not None:
        to["type"] = type_of(op.modify_type, dialect)
    if op.modify_nullable is not None:
        to["nullable"] = op.modify_nullable
    if op.modify_server_default is not False:
        to["hasDefault"] = op.modify_server_default is not None
    elif op.existing_server_default not in (False, None):
        to["hasDefault"] = True
    before = None if op.existing_type is None else {"type": type_of(op.existing_type, dialect)}
    return [{"kind": "alter", **spot, "to": to, "from": before}]


def only_describes(statement, names):
    """Whether all that the statement calls is Alembic's or SQLAlchemy's way to describe a schema."""
    nodes = list(ast.walk(statement))
    if any(isinstance(node, (ast.Import, ast.ImportFrom, ast.Return)) for node in nodes):
        return False
    batches = {getattr(node.optional_vars, "id", None) for node in nodes if isinstance(node, ast.withitem)}
    for call in (node for node in nodes if isinstance(node, ast.Call)):
        base = call.func
        if getattr(base, "attr", getattr(base, "id", None)) in LIVE:
            return False
        while isinstance(base, ast.Attribute):
            base = base.value
        if isinstance(base, (ast.Call, ast.Constant)) or getattr(base, "id", "") in batches:
            continue
        callee = eval(compile(ast.Expression(call.func), "revision", "eval"), names)
        is_type = isinstance(callee, type) and issubclass(callee, sa.types.TypeEngine)
        if not is_type and (getattr(callee, "__module__", None) or "").split(".")[0] not in ("sqlalchemy", "alembic"):
            return False
    return True


def read_revision(upgrade, name, real):
    found, output = new_migration(name), io.StringIO()
    settings = {"as_sql": True, "output_buffer": output, "target_metadata": real.opts.get("target_metadata")}
    offline = MigrationContext.configure(dialect_name=real.dialect.name, opts=settings)

    def record(_, op):
        if isinstance(op, ops.ExecuteSQLOp):
            return found["raw"].append(str(op.sqltext))
        if not type(op).__module__.startswith("alembic."):
            return found["unchecked"].append(f"the operation {type(op).__name__}")
        found["changes"] += changes_of(op, real.dialect)
        if isinstance(op, ops.CreateTableOp) or (real.dialect.name == "postgresql" and not isinstance(op, ops.BulkInsertOp)):
            return INVOKE(Operations(offline), op)

    Operations.invoke = BatchOperations.invoke = record
    names = dict(upgrade.__globals__)
    Operations(offline)._install_proxy()
    for statement in ast.parse(textwrap.dedent(inspect.getsource(upgrade))).body[0].body:
        try:
            if only_describes(statement, names):
                exec(compile(ast.Module([statement], []), name, "exec"), names)
                continue
        except Exception:
            pass
        found["unchecked"].append("Python code in upgrade()")
    found["sql"] = output.getvalue().split(";\n")
    return found


def refuse_sql(*_):
    raise RuntimeError("no SQL runs while migrations are only read")


def pending_on(context):
    steps = list(context._migrations_fn(context.get_current_heads(), context))
    sa.event.listen(sa.engine.Engine, "before_cursor_execute", refuse_sql)
    pending = [read_revision(step.migration_fn, step.revision.revision, context) for step in steps]
    sa.event.remove(sa.engine.Engine, "before_cursor_execute", refuse_sql)
    connection = context.connection
    tables = sa.inspect(connection).get_table_names()
    quote = context.dialect.identifier_preparer.quote
    return database_facts(
        context.dialect.name, pending, tables, quote, lambda sql: connection.execute(sa.text(sql)).scalar()
    )


def describe(pending, **_):
    uses, databases, reached = {}, [], []

    def look(context, **_):
        given = context.opts.get("target_metadata")
        for metadata in given if isinstance(given, (list, tuple)) else [given] if given is not None else []:
            for table in metadata.tables.values():
                columns = {column.name: column_of(column, context.dialect) for column in table.columns}
                uses.setdefault(name_of(table.name, table.schema, context.dialect), {}).update(columns)
        if pending:
            databases.append(pending_on(context))
        reached.append(context)

    MigrationContext.run_migrations = look
    sys.argv = sys.argv[1:]
    try:
        runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
    except SystemExit as end:
        if end.code:
            raise
    return {"uses": uses or None, "databases": databases} if reached else None
