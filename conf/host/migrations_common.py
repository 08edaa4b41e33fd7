"""What the readers of Django's and Alembic's migrations share. One of them follows this text, in the same program."""

import json
import re


def new_migration(name):
    return {"name": name, "changes": [], "sql": [], "raw": [], "unchecked": []}


def database_facts(vendor, pending, tables, quote, ask):
    """Rows are counted only up to the number from which a lock matters, and only in the tables that the SQL names."""
    words = set(re.findall(r"[\w$-]+", " ".join(sql for one in pending for sql in one["sql"] + one["raw"])))
    count = "SELECT COUNT(*) FROM (SELECT 1 FROM {} LIMIT 10000) AS few"
    rows = {table: ask(count.format(quote(table))) for table in tables if table in words}
    has_timeout = vendor == "postgresql" and ask("SHOW lock_timeout") != "0"
    return {"vendor": vendor, "pending": pending, "rows": rows, "hasLockTimeout": has_timeout}


def answer(uses, databases):
    print("\nslots-migrations " + json.dumps({"uses": uses, "databases": databases}), flush=True)
