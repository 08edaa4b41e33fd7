"""What the modules of this package share."""

import os

CHUNK = 1 << 20


class Failure(Exception):
    """Its text is the whole message. `remedy` says what to do about it, in sentences."""

    def __init__(self, message: str, remedy: str = "") -> None:
        super().__init__(message)
        self.remedy = remedy


class Unchanged(Failure):
    """A restore that is known to have altered nothing."""


def flush(path):
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def require_room(folder):
    """Gives up before the last of the disk is gone, since the live app may need that."""
    disk = os.statvfs(folder)
    spare = min(256 << 20, disk.f_blocks * disk.f_frsize // 50)
    if disk.f_blocks and disk.f_bavail * disk.f_frsize < spare:
        raise Failure(f"No space left on device, for a backup in {os.path.abspath(folder)}")


class Sparing:
    """A file that is written only while its disk has room."""

    def __init__(self, file, folder):
        self.file, self.folder, self.unchecked = file, folder, CHUNK

    def write(self, data):
        self.unchecked += len(data)
        if self.unchecked >= CHUNK:
            self.unchecked = 0
            require_room(self.folder)
        return self.file.write(data)


def read_to_end(file):
    """A zip member's checksum is compared when its last byte is read."""
    while file.read(CHUNK):
        pass
