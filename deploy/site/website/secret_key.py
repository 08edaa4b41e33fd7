import os
import secrets
import tempfile


def secret_key(path):
    """The key in `path`, made on first use. All builds share it, so sessions and forms survive a swap."""
    if not path.exists():
        with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft:
            draft.write(secrets.token_urlsafe(50))
            draft.flush()
            os.fsync(draft.fileno())
            try:
                # Unlike a rename, a link never replaces the key of a process that came first.
                os.link(draft.name, path)
            except FileExistsError:
                pass
    return path.read_text()
