"""The one way to call this package: python3 FOLDER MODULE.FUNCTION, in the root.

The function's keyword arguments come as a JSON object on stdin, which keeps secrets out of the process list. Its result
goes to stdout as JSON. A failure exits 1 with its message as the last line of stderr, after any line "remedy: …".
"""

import importlib
import json
import os
import signal
import subprocess
import sys


def main() -> None:
    # Python puts this folder on the path, where its modules would hide others of the same name.
    sys.path[0] = os.path.dirname(os.path.abspath(sys.path[0]))
    from slots_host.common import Failure

    os.umask(0o077)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("the program on the host was told to end"))
    module, _, name = sys.argv[1].rpartition(".")
    function = getattr(importlib.import_module(f"slots_host.{module}"), name)
    try:
        print(json.dumps(function(**json.load(sys.stdin.buffer))))
    except (Failure, OSError, subprocess.CalledProcessError) as error:
        if isinstance(error, Failure) and error.remedy:
            print(f"remedy: {error.remedy}", file=sys.stderr)
        sys.exit(" ".join(str(error).splitlines()))


main()
