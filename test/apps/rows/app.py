"""Keeps rows in the database that DATABASE_URL names, or else in rows.db. The file `columns` has those that it needs."""

import contextlib
import json
import os
import sqlite3
import uuid


def query(text):
    url = os.environ.get("DATABASE_URL", "sqlite:///rows.db")
    if url.startswith("sqlite"):
        database = sqlite3.connect(url[len("sqlite:///") :], timeout=30)
    else:
        import psycopg2

        database = psycopg2.connect(url)
    with contextlib.closing(database), database:
        cursor = database.cursor()
        cursor.execute(text)
        return cursor.fetchall() if cursor.description else None


def columns():
    return open("columns").read().split() if os.path.exists("columns") else []


def migrate():
    query("create table if not exists notes (id text)")
    for column in columns():
        with contextlib.suppress(Exception):
            query(f"alter table notes add column {column} text")


def application(environ, start_response):
    path, answer = environ["PATH_INFO"], None
    if path == "/add":
        answer = uuid.uuid4().hex
        query(f"insert into notes (id) values ('{answer}')")
        if os.path.isdir("uploads"):
            open(f"uploads/{answer}", "w").close()
    elif path == "/notes":
        answer = sorted(row[0] for row in query(f"select {', '.join(['id', *columns()])} from notes"))
    start_response("200 OK", [("Content-Type", "application/json")])
    return [json.dumps(answer).encode()]
