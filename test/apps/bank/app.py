"""Moves money in PostgreSQL and in SQLite, and keeps a receipt for each move. Every sound state sums to 0."""

import contextlib
import json
import os
import random
import sqlite3
import uuid

import psycopg2


def connections():
    return {"postgres": psycopg2.connect(os.environ["DATABASE_URL"]), "sqlite": sqlite3.connect("bank.db", timeout=30)}


def migrate():
    for kind, database in connections().items():
        with contextlib.closing(database), database:
            cursor = database.cursor()
            if kind == "sqlite":
                cursor.execute("pragma journal_mode = wal")
            cursor.execute("create table if not exists debits (receipt text primary key, amount integer)")
            cursor.execute("create table if not exists credits (receipt text primary key, amount integer)")
            if os.path.exists("extra.sql"):
                cursor.execute(open("extra.sql").read())


def move():
    receipt, amount = uuid.uuid4().hex, random.randint(1, 99)
    with open(f"uploads/{receipt}", "w") as file:
        file.write(receipt * 100)
    for database in connections().values():
        with contextlib.closing(database), database:
            database.cursor().execute(f"insert into debits values ('{receipt}', {-amount})")
            database.cursor().execute(f"insert into credits values ('{receipt}', {amount})")
    return receipt


def is_kept(receipt):
    return os.path.exists(f"uploads/{receipt}") and open(f"uploads/{receipt}").read() == receipt * 100


def audit():
    answer = {}
    for kind, database in connections().items():
        with contextlib.closing(database):
            cursor = database.cursor()
            cursor.execute("select * from debits union all select * from credits")
            rows = cursor.fetchall()
        receipts = sorted({receipt for receipt, _ in rows})
        lost = [receipt for receipt in receipts if not is_kept(receipt)]
        answer[kind] = {"sum": sum(amount for _, amount in rows), "receipts": receipts, "lost": lost}
    return answer


def application(environ, start_response):
    answer = {"/move": move, "/audit": audit}.get(environ["PATH_INFO"], dict)()
    start_response("200 OK", [("Content-Type", "application/json")])
    return [json.dumps(answer).encode()]
