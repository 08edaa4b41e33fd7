"""Runs PostgreSQL's programs, with no setting from the environment and no password in their arguments."""

import concurrent.futures
import contextlib
import os
import pwd
import shutil
import subprocess
import tempfile
from typing import IO, Any, Callable, ContextManager, Dict, Iterator, List, Optional, Type

from ..common import CHUNK, Failure, read_to_end

# It has a `uri`, and apart from it a `password`. With an `account`, the server knows the app by its user on the host.
Login = Dict[str, str]
OpenDump = Callable[[], ContextManager[IO[bytes]]]

USE_BACKUP_URL = "Set databases.NAME.backup_url in slots.yaml to a URL that reaches the server without the pooler."


def environment(login: Optional[Login]) -> Dict[str, str]:
    env = {name: value for name, value in os.environ.items() if not name.startswith("PG")}
    env.update(PGCONNECT_TIMEOUT="20", PGAPPNAME="slots backup")
    if login and login["password"]:
        env["PGPASSWORD"] = login["password"]
    return env


class Program(subprocess.Popen):
    def __init__(
        self, words: List[str], login: Optional[Login] = None, env: Optional[Dict[str, str]] = None, **streams: Any
    ) -> None:
        if login:
            words = [*words, "--no-password", "--dbname", login["uri"]]
        if login and login.get("account"):
            user = pwd.getpwnam(login["account"])
            words = ["setpriv", f"--reuid={user.pw_uid}", f"--regid={user.pw_gid}", "--init-groups", *words]
            env = {**(env or {}), "HOME": user.pw_dir}
        self.said = tempfile.TemporaryFile()
        streams.setdefault("stdin", subprocess.DEVNULL)
        # It inherits the lock, so that nothing else begins while an orphan is still at work.
        super().__init__(words, env={**environment(login), **(env or {})}, stderr=self.said, close_fds=False, **streams)

    def __exit__(self, kind: Any, *rest: Any) -> None:
        if kind:
            self.kill()
        with contextlib.suppress(BrokenPipeError):
            super().__exit__(kind, *rest)
        self.wait()

    def feed(self, source: IO[bytes]) -> None:
        with contextlib.suppress(BrokenPipeError), self.stdin:
            shutil.copyfileobj(source, self.stdin, CHUNK)

    def require_success(self, failure: Type[Failure] = Failure) -> None:
        if self.wait() == 0:
            return
        self.said.seek(0)
        lines = [line.strip() for line in self.said.read().decode(errors="replace").splitlines()]
        lines = [line for line in lines if "already a transaction" not in line]
        remedy = USE_BACKUP_URL if any("pooling mode" in line for line in lines) else ""
        errors = [index for index, line in enumerate(lines) if "ERROR: " in line or "FATAL: " in line]
        text = " ".join(lines[errors[-1] :][:3] if errors else lines[-3:])[:250]
        raise failure(text or f"{os.path.basename(self.args[0])} ended with code {self.returncode}", remedy)


@contextlib.contextmanager
def reading(words: List[str], open_dump: OpenDump) -> Iterator[IO[bytes]]:
    """Gives what pg_restore writes for the dump. Leaving the block fails unless both have come to a good end."""

    def feed() -> None:
        with program.stdin, open_dump() as source:
            program.feed(source)
            read_to_end(source)

    with concurrent.futures.ThreadPoolExecutor(1) as pool:
        with Program(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as program:
            feeding = pool.submit(feed)
            yield program.stdout
            read_to_end(program.stdout)
            with contextlib.suppress(BrokenPipeError):
                feeding.result()
        program.require_success()
