"""Counts the rows of a PostgreSQL table, whose name it does not qualify."""

import contextlib
import os

import psycopg2


def application(environ, start_response):
    with contextlib.closing(psycopg2.connect(os.environ["DATABASE_URL"])) as database, database:
        cursor = database.cursor()
        cursor.execute("select count(*) from items")
        count = cursor.fetchone()[0]
    start_response("200 OK", [("Content-Type", "text/plain")])
    return [str(count).encode()]
