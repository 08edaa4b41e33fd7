"""The one way to call this package: python3 FOLDER MODULE.FUNCTION [--marked], in the root.

The function's keyword arguments come as a JSON object on stdin, which keeps secrets out of the process list. Its result
goes to stdout as JSON. A failure exits 1 with its message as the last line of stderr, after any line "remedy: …".
With --marked, the result or an `Explained` failure is on the line of stdout that begins with "slots-answer".
"""

import json
import os
import sys

# Python puts this folder on the path, where its modules would hide others of the same name.
sys.path[0] = os.path.dirname(os.path.abspath(sys.path[0]))
from slots_host.call import main  # noqa: E402

main(sys.argv[1], json.load(sys.stdin.buffer), marked="--marked" in sys.argv[2:])
