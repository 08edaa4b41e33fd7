"""What the readers of Django's and Alembic's migrations share."""

import json
import re

# Those that the connection may read, as pairs of schema and table.
OTHER_SCHEMAS = """SELECT json_agg(json_build_array(nspname, relname))::text
FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace
WHERE relkind IN ('r', 'p') AND nspname !~ '^(pg_|public$|information_schema$)'
AND has_schema_privilege(relnamespace, 'USAGE') AND has_table_privilege(pg_class.oid, 'SELECT')"""


def new_migration(name):
    return {"name": name, "changes": [], "sql": [], "raw": [], "unchecked": []}


def database_facts(vendor, pending, tables, quote, ask):
    """Rows are counted only up to the number from which a lock matters, and only in the tables that the SQL names."""
    words = set(re.findall(r"[\w$-]+", " ".join(sql for one in pending for sql in one["sql"] + one["raw"])))
    count = "SELECT COUNT(*) FROM (SELECT 1 FROM {} LIMIT 10000) AS few"
    others = json.loads(ask(OTHER_SCHEMAS) or "[]") if vendor == "postgresql" and words else []
    named = [parts for parts in [[table] for table in tables] + others if words.issuperset(parts)]
    rows = {".".join(parts): ask(count.format(".".join(map(quote, parts)))) for parts in named}
    has_timeout = vendor == "postgresql" and ask("SHOW lock_timeout") != "0"
    return {"vendor": vendor, "pending": pending, "rows": rows, "hasLockTimeout": has_timeout}
