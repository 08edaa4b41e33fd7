"""Replaces all that a PostgreSQL database holds with a dump."""

import contextlib
import re
import subprocess
import tempfile
from typing import IO, Callable, List, Set, Tuple

from ..common import CHUNK, Failure, Unchanged
from .client import BEGIN, COMMIT, ask
from .dump import client_for
from .installed import Client
from .program import Login, OpenDump, Program, reading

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
EMPTY = f"""SET client_min_messages = error; SET statement_timeout = 0;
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
END $$;
"""

# More than pg_restore writes after its COMMIT.
TAIL = 4096


def entries_of(client: Client, open_dump: OpenDump) -> List[Tuple[bytes, bytes]]:
    """The lines of the dump's list, each with what follows its numbers."""
    with reading([client.program("pg_restore"), "--list"], open_dump) as listing:
        return [(line, line.split(b" ", 3)[3]) for line in listing if line[:1].isdigit()]


def copy_script(script: IO[bytes], sink: IO[bytes], settings: Set[str]) -> bytes:
    """Copies all but the end, which it gives. A newer pg_restore begins with SETs that an older server would refuse."""
    held = b""
    for line in script:
        setting = re.match(rb"SET (\w+) = ", line)
        if not setting or setting[1].decode() in settings:
            held += line
        if re.match(rb"-- (Data for )?Name: ", line):
            break
    for chunk in iter(lambda: script.read(CHUNK), b""):
        held += chunk
        sink.write(held[:-TAIL])
        held = held[-TAIL:]
    return held


class Player:
    """Sends entries of a dump to a server."""

    def __init__(self, login: Login, open_dump: OpenDump) -> None:
        self.login, self.open_dump = login, open_dump
        self.client = client_for(open_dump)
        self.settings = set(ask(login, "SELECT lower(name) FROM pg_settings").split())

    def play(self, entries: List[bytes], on_error: str, first: str = "", last: str = "") -> Program:
        """One transaction, which commits only once the whole dump has been read. Gives psql, which has ended."""
        words = [self.client.program("pg_restore"), "--single-transaction", "--no-owner", "--no-tablespaces", "--file", "-"]
        if "default_table_access_method" not in self.settings and self.client.version >= 15:
            words.append("--no-table-access-method")
        psql_words = [self.client.program("psql"), "-Xq", "-v", on_error, "-f", "-"]
        with tempfile.NamedTemporaryFile() as chosen:
            chosen.write(b"".join(entries))
            chosen.flush()
            psql = Program(psql_words, self.login, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL)
            # The pipe breaks when psql has stopped, and psql then says why.
            with psql, contextlib.suppress(BrokenPipeError):
                psql.stdin.write(f"{BEGIN}{first}".encode())
                try:
                    with reading([*words, "--use-list", chosen.name], self.open_dump) as script:
                        end = copy_script(script, psql.stdin, self.settings)
                except Failure as error:
                    raise Unchanged(str(error), error.remedy) from None
                before, commit, after = end.rpartition(b"\nCOMMIT;\n")
                if not commit:
                    raise Unchanged("pg_restore wrote a script that does not end with COMMIT")
                psql.stdin.write(before + f"\n{last}{COMMIT}".encode() + after)
        return psql


def restore(login: Login, open_dump: OpenDump, begin: Callable[[], None]) -> None:
    """`begin` is called before anything can change. A failure that is known to have altered nothing is `Unchanged`."""
    player = Player(login, open_dump)
    skipped = tuple(f"{line} ".encode() for line in ask(login, SKIPPED).splitlines())
    entries = [(line, text) for line, text in entries_of(player.client, open_dump) if not text.startswith(skipped)]
    is_grant = re.compile(rb"(DEFAULT )?ACL ").match
    begin()
    psql = player.play([line for line, text in entries if not is_grant(text)], "ON_ERROR_STOP=1", first=EMPTY)
    # With 1 and 3, psql says that the server refused a statement. After a lost connection nobody knows.
    psql.require_success(Unchanged if psql.returncode in (1, 3) else Failure)
    # Grants may name roles that this server lacks, so each is tried by itself.
    try:
        player.play([line for line, text in entries if is_grant(text)], "ON_ERROR_ROLLBACK=on", last="ANALYZE;").require_success()
    except Failure as error:
        raise Failure(f"the rows are restored, but not the grants: {error}", error.remedy) from None
