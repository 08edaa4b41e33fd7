"""Dumps and restores a PostgreSQL database with its own tools. `login` has a `uri`, and apart from it a `password`."""

import contextlib
import glob
import os
import shutil
import subprocess
import tempfile

from ..common import CHUNK, Failure, Unchanged

OWN_SCHEMAS = "SELECT * FROM pg_namespace WHERE nspname !~ '^pg_' AND nspname <> 'information_schema'"
# What the app's role could not make again.
STAYS = """nspname = 'public' OR NOT pg_has_role(nspowner, 'USAGE')
  OR oid IN (SELECT extnamespace FROM pg_extension)"""

# The entries of a dump's list that belong to what stays.
SKIPPED = f"""SELECT unnest(ARRAY['SCHEMA - ', 'COMMENT - SCHEMA ']) || nspname FROM ({OWN_SCHEMAS}) s WHERE {STAYS}
UNION SELECT 'TABLE DATA ' || nspname || ' ' || relname FROM pg_extension e, pg_class c, pg_namespace n
  WHERE c.oid = ANY (extconfig) AND n.oid = relnamespace AND NOT has_table_privilege(c.oid, 'INSERT')
UNION SELECT 'COMMENT - EXTENSION'"""

# pg_restore --clean would leave what later migrations made, and they could then not run again.
# The advisory lock waits for the server to finish with a restore whose client was killed.
EMPTY = f"""BEGIN; SET client_min_messages = error; SET statement_timeout = 0;
SELECT pg_advisory_xact_lock(1936486260); SET lock_timeout = '60s';
DO $$ DECLARE one record; BEGIN
  FOR one IN SELECT nspname FROM ({OWN_SCHEMAS}) s WHERE NOT ({STAYS}) LOOP
    EXECUTE format('DROP SCHEMA %I CASCADE', one.nspname);
  END LOOP;
  FOR one IN SELECT d.classid, d.objid, o.type, o.identity FROM pg_depend d, pg_identify_object(d.classid, d.objid, 0) o
    WHERE refclassid = 'pg_namespace'::regclass AND refobjid IN (SELECT oid FROM ({OWN_SCHEMAS}) s)
    AND deptype = 'n' AND classid <> 'pg_extension'::regclass AND NOT EXISTS (SELECT FROM pg_depend p
      WHERE (p.classid, p.objid, p.objsubid) = (d.classid, d.objid, 0) AND p.deptype IN ('e', 'i'))
    ORDER BY o.type <> 'table'
  LOOP
    CONTINUE WHEN NOT EXISTS (SELECT FROM pg_depend WHERE classid = one.classid AND objid = one.objid);
    EXECUTE format('DROP %s %s CASCADE', replace(one.type, 'statistics object', 'statistics'), one.identity);
  END LOOP;
  PERFORM lo_unlink(oid) FROM pg_largeobject_metadata;
END $$"""


def tool(name, least=0):
    """The oldest that will do: it must be as new as the server, and a newer one writes SQL that the server may lack."""
    found = [(float(path.split("/")[4]), path) for path in glob.glob(f"/usr/lib/postgresql/[0-9]*/bin/{name}")]
    path = min((one for one in found if one[0] >= least), default=(0, shutil.which(name)))[1]
    if not path:
        raise Failure(f"cannot find {name}; run slots provision, or: apt-get install postgresql-client")
    return path


class Program(subprocess.Popen):
    def __init__(self, words, login=None, **streams):
        env = {name: value for name, value in os.environ.items() if not name.startswith("PG")}
        env.update(PGCONNECT_TIMEOUT="20", PGAPPNAME="slots backup")
        if login:
            words = [*words, "--no-password", "--dbname", login["uri"]]
            env.update({"PGPASSWORD": login["password"]} if login["password"] else {})
        self.said = tempfile.TemporaryFile()
        # It inherits the lock, so that nothing else begins while an orphan is still at work.
        super().__init__(words, env=env, stderr=self.said, close_fds=False, **{"stdin": subprocess.DEVNULL, **streams})

    def __exit__(self, kind, *rest):
        if kind:
            self.kill()
        with contextlib.suppress(BrokenPipeError):
            super().__exit__(kind, *rest)
        self.wait()

    def feed(self, source):
        with contextlib.suppress(BrokenPipeError), self.stdin:
            shutil.copyfileobj(source, self.stdin, CHUNK)

    def require_success(self, failure=Failure):
        if self.wait() != 0:
            self.said.seek(0)
            lines = [line.strip() for line in self.said.read().decode(errors="replace").splitlines()]
            text = " ".join([line for line in lines if "already a transaction" not in line][-3:])[:250]
            raise failure(text or f"{os.path.basename(self.args[0])} ended with code {self.returncode}")


def ask(login, query):
    with Program([tool("psql"), "-XqAt", "-c", query], login, stdout=subprocess.PIPE) as psql:
        answer = psql.stdout.read()
    psql.require_success()
    return answer.splitlines()


def server_version(login):
    return int(ask(login, "SHOW server_version_num")[0]) // 10000


def dump(login, sink):
    """pg_dump reads one snapshot, and holds up no writer. Gives the server's major version."""
    version = server_version(login)
    words = [tool("pg_dump", version), "--format=custom", "--lock-wait-timeout=300s"]
    with Program([*words, "--no-publications", "--no-subscriptions"], login, stdout=subprocess.PIPE) as program:
        shutil.copyfileobj(program.stdout, sink, CHUNK)
    program.require_success()
    return version


def check(source, version):
    with Program([tool("pg_restore", version), "--file", os.devnull], stdin=subprocess.PIPE) as program:
        program.feed(source)
    program.require_success()


def entries_of(open_dump, pg_restore):
    """The lines of the dump's list, each with what follows its numbers."""
    with open_dump() as source, tempfile.TemporaryFile() as listing:
        with Program([pg_restore, "--list"], stdin=subprocess.PIPE, stdout=listing) as program:
            program.feed(source)
        program.require_success()
        listing.seek(0)
        return [(line, line.split(b" ", 3)[3]) for line in listing if line[:1].isdigit()]


def play(open_dump, pg_restore, lines, psql):
    """Sends these entries through psql. Gives both programs, once they have ended."""
    with open_dump() as source, tempfile.NamedTemporaryFile() as chosen:
        chosen.write(b"".join(lines))
        chosen.flush()
        words = [*pg_restore, "--no-owner", "--no-tablespaces", "--use-list", chosen.name, "--file", "-"]
        with psql, Program(words, stdin=subprocess.PIPE, stdout=psql.stdin) as reader:
            psql.stdin.close()
            reader.feed(source)
    return reader, psql


def restore(login, open_dump, version, begin):
    """One transaction. Its COMMIT is the last line that pg_restore writes, so a dump that breaks off alters nothing."""
    pg_restore = tool("pg_restore", max(version, server_version(login)))
    skipped = tuple(line + b" " for line in ask(login, SKIPPED))
    entries = [(line, text) for line, text in entries_of(open_dump, pg_restore) if not text.startswith(skipped)]
    grants = [line for line, text in entries if text.startswith((b"ACL ", b"DEFAULT ACL "))]

    def psql(*words):
        return Program([tool("psql"), "-Xq", *words], login, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL)

    begin()
    strict = psql("-v", "ON_ERROR_STOP=1", "-c", EMPTY, "-f", "-")
    whole = [pg_restore, "--single-transaction", "--no-privileges"]
    reader, writer = play(open_dump, whole, [line for line, _ in entries], strict)
    # With 1 and 3, psql says that the server refused a statement. After a lost connection nobody knows.
    writer.require_success(Unchanged if writer.returncode in (1, 3) else Failure)
    reader.require_success()
    # Grants may name roles that this server lacks, so each is tried by itself.
    play(open_dump, [pg_restore], grants, psql("-f", "-", "-c", "ANALYZE"))
