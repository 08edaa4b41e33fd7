"""Keeps what visitors write: rows in SQLite or PostgreSQL, and uploads. release.json says which version this is."""

import contextlib
import json
import os
import sqlite3
import sys

with open("release.json") as source:
    RELEASE = json.load(source)
URL = os.environ.get("DATABASE_URL", "sqlite:///guests.db")
IS_SQLITE = URL.startswith("sqlite:")


def connect():
    if IS_SQLITE:
        return sqlite3.connect(URL[len("sqlite:///") :], timeout=20)
    import psycopg2

    return psycopg2.connect(URL)


def sql(text):
    with contextlib.closing(connect()) as database, database:
        cursor = database.cursor()
        cursor.execute(text)
        return [row[0] for row in cursor.fetchall()] if cursor.description else cursor.rowcount


def tables():
    if IS_SQLITE:
        return sorted(sql("select name from sqlite_master where type = 'table'"))
    return sorted(sql("select tablename from pg_tables where schemaname = 'public'"))


def migrate():
    """Each migration adds a table, so it suits the older code, and the newer code cannot do without it."""
    if IS_SQLITE and RELEASE["wal"]:
        sql("pragma journal_mode = wal")
    sql("create table if not exists entries (id text primary key, body text)")
    if RELEASE.get("fault") == "migration":
        raise SystemExit("this migration fails")
    for number in range(RELEASE["schema"]):
        sql(f"create table if not exists feature_{number} (id integer)")


def front_page(_):
    for table in ["entries", *(f"feature_{number}" for number in range(RELEASE["schema"]))]:
        sql(f"select count(*) from {table}")
    return RELEASE


def add(token):
    return sql(f"insert into entries values ('{token}', '{token}')") == 1


def edit(token):
    return sql(f"update entries set body = body || ' {token}' where id = (select min(id) from entries)") == 1


def upload(token):
    with open(f"uploads/{token}", "w") as file:
        file.write(f"{token}\n" * 200)
    return True


def is_whole(name):
    with open(f"uploads/{name}") as file:
        return file.read() == f"{name}\n" * 200


def everything(_):
    """Answers whatever the schema is, so that lost data and a broken page can be told apart."""
    names = tables()
    rows = " ".join(sql("select body from entries")).split() if "entries" in names else []
    uploads = [name for name in os.listdir("uploads") if name.startswith("upload-") and is_whole(name)]
    return {"writes": rows + uploads, "tables": names, "url": URL, "place": int(os.environ["PLACE"]), "release": RELEASE}


ROUTES = {
    "/": front_page,
    "/echo": front_page,
    "/ping": bool,
    "/row": add,
    "/edit": edit,
    "/upload": upload,
    "/everything": everything,
}


def application(environ, start_response):
    environ["wsgi.input"].read()
    try:
        status, answer = "200 OK", ROUTES[environ["PATH_INFO"]](environ["QUERY_STRING"])
    except Exception as error:
        status, answer = "500 Internal Server Error", repr(error)
    start_response(status, [("Content-Type", "application/json")])
    return [json.dumps(answer).encode()]


# An app that cannot start fails its gate at once, where one that answers 500 takes all of health.timeout.
if "uwsgi" in sys.modules:
    if RELEASE.get("fault") == "app":
        raise RuntimeError("this release is broken")
    if RELEASE.get("strict"):
        front_page(None)
