"""What a warm-up asks for, and when it is over. Stored with each build as builds/SLOT/ini/slots_plan.py.

src/checks/plan.ts writes the plan, a key and a value on each line. Nothing here imports what python3-minimal lacks.
"""
from collections import namedtuple
from urllib.parse import quote, urljoin, urlsplit

Ask = namedtuple("Ask", "scheme host path")
MOST_REDIRECTS = 10
DROPPED = "had its connection dropped before a whole answer"


class Fault(Exception):
    """A request that went wrong. `good` counts the good answers before it."""

    good = 0

    def __init__(self, ask, what, status=0, retry_after=""):
        super().__init__(f"GET {ask.path} {what}")
        self.status, self.retry_after = status, retry_after

    def line(self):
        fields = ("fault", self.status, self.good, self.retry_after[:40], self)
        return "\t".join(" ".join(str(field).split()) for field in fields)


class Plan:
    def __init__(self, text):
        pairs = [line.partition(" ")[::2] for line in text.split("\n")]
        values = dict(pairs)
        self.key, self.health, self.scheme, self.host = (values[key] for key in ("key", "health", "scheme", "host"))
        self.paths, self.names = ([value for key, value in pairs if key == wanted] for wanted in ("path", "name"))
        self.fixed_headers = dict(value.split(": ", 1) for key, value in pairs if key == "header")
        self.requests, self.concurrency, self.window = (int(values[key]) for key in ("requests", "concurrency", "window"))
        self.timeout, self.request_timeout = float(values["timeout"]), float(values["request_timeout"])
        self.start_timeout = float(values["start_timeout"])
        self.address, self.port = values["address"], int(values["port"])
        # The workers that must be proven, if that is known; and those that are assumed where none can be seen.
        self.workers, self.assumed = int(values["workers"]), int(values["assumed"])
        # In a trial the build has not passed this warm-up yet, and an operator waits for the result.
        self.is_trial = values["trial"] == "true"
        # Why an earlier warm-up could not prove it of each worker.
        self.doubt = values.get("doubt")
        if "end" not in values:
            raise KeyError("end")

    def headers(self, ask):
        return {**self.fixed_headers, "Host": ask.host, "X-Forwarded-Proto": ask.scheme}

    def is_ours(self, hostname):
        def matches(name):
            if name.startswith(("*.", ".")):
                return hostname.endswith(name.lstrip("*")) or "." + hostname == name
            return hostname.startswith(name[:-1]) if name.endswith(".*") else hostname == name

        return any(matches(name.lower()) for name in self.names)

    def follow(self, path, send):
        """The request that gets a 2xx, at the end of any redirects. `send` gives a status and lower-case headers."""
        ask = Ask(self.scheme, self.host, path)
        for _ in range(MOST_REDIRECTS + 1):
            status, headers = send(ask)
            if not (300 <= status < 400 and "location" in headers):
                require_success(ask, status, headers)
                return ask
            try:
                url = urlsplit(urljoin("{}://{}{}".format(*ask), headers["location"]))
            except ValueError:
                url = urlsplit("")
            if url.scheme not in ("http", "https") or not self.is_ours(url.hostname or ""):
                raise Fault(ask, "redirects away from the app", status)
            target = (url.path or "/") + ("?" + url.query if url.query else "")
            ask = Ask(url.scheme, url.netloc, quote(target, safe="".join(map(chr, range(33, 127))), encoding="latin-1"))
        raise Fault(ask, "only redirects", status)


def read_plan(root, slot):
    """None if the build has none, or only a part of one."""
    try:
        with open(f"{root}/state/plans/{slot}", encoding="utf-8") as file:
            return Plan(file.read())
    except (OSError, KeyError, ValueError):
        return None


def require_success(ask, status, headers):
    if not 200 <= status < 300:
        raise Fault(ask, f"answered {status}", status, headers.get("retry-after", ""))


def has_settled(samples, window):
    """As hasSettled in src/checks/verdict.ts. Samples are milliseconds."""
    if len(samples) < 2 * window:
        return False
    before, last = (sorted(some)[(window - 1) // 2] for some in (samples[-2 * window : -window], samples[-window:]))
    return last >= before * 0.75 - 1


def samples_line(index, samples):
    return " ".join(["samples", str(index), *(f"{ms:.3f}" for ms in samples)])
