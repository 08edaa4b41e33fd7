"""Reads a requirements file and those that it includes, as people save them, and writes clean copies for pip."""
import codecs
import hashlib
import os
import re
import shlex
from collections import namedtuple

from .venv import Failure, matching, read, write

# `kind` is "include", "index", "links", "direct", "named" or "option". `value` is the path or address, where it has one.
Line = namedtuple("Line", "number text kind value")

MOST_BYTES = 10 * 1024 * 1024
MOST_DEPTH = 50
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
OPTIONS = re.compile(r"-[frci]|--(?!editable)")
INCLUDE = re.compile(r"(-r|-c|--requirement(?=[\s=])|--constraint(?=[\s=]))[\s=]*(.+)")
LINKS = re.compile(r"(?:-f|--find-links)[\s=]*(.+)")
INDEX = re.compile(r"-i|--index-url|--extra-index-url|--trusted-host|--no-binary")
DIRECT = re.compile(r"-e|--editable|[^;\s]*[/@]|\.|[^;@]*@|[^;\s]*\.(whl|zip|tgz|tar(\.\w+)?)(\[|;|\s|$)")
URL = re.compile(r"(https?|file):", re.I)


def project(name):
    """The normal form of the project's name that starts a requirement or a wheel's name part."""
    return re.sub(r"[-_.]+", "-", re.match(r"[\w.-]*", name)[0]).lower()


def decode(data):
    for mark, encoding in MARKS:
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    if b"\0" in data[:2]:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le", "replace")
    return data.decode("utf-8-sig", "replace")


def logical_lines(text):
    """Each line's number and text, without comments, and joined where a backslash continues it."""
    pending, first = "", None
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text) + [""], 1):
        line = re.sub(r"(^|\s)#.*", "", line).rstrip()
        first = first or number
        if line.endswith("\\"):
            pending += line[:-1]
            continue
        if (pending + line).strip():
            yield first, (pending + line).strip()
        pending, first = "", None


def each_option(text):
    """A line may hold several options. Gives each with its value, in the words that pip would find."""
    try:
        words = shlex.split(text) if OPTIONS.match(text) else []
    except ValueError:
        words = []
    starts = [at for at, word in enumerate(words) if word.startswith("-")]
    # pip reads nothing else on a line that includes a file or names a project.
    if len(starts) < 2 or any(re.match(r"-[rce]|--(requirement|constraint|editable)\b", words[at]) for at in starts):
        return [text]
    return [" ".join(map(quoted, words[at:end])) for at, end in zip(starts, starts[1:] + [None])]


def quoted(word):
    return word if re.fullmatch(r"[^\s'\"\\]+", word) else shlex.quote(word)


class Requirements:
    def __init__(self, app, name, env, text=None):
        """`text` stands in for the content of the file `name`, which then may be of another kind."""
        self.text = text
        self.app = app
        self.name = name
        self.env = env
        self.files = {}
        self.constraints = set()
        self.copies = {}
        self.top = os.path.normpath(os.path.join(app, name))
        self._read(self.top, [], "")

    def lines(self, kind):
        """Constraints install nothing, so only their options count."""
        paths = [path for path in self.files if kind not in ("direct", "named") or path not in self.constraints]
        return [line for path in paths for line in self.files[path] if line.kind == kind]

    def shown(self, path):
        return os.path.relpath(path, self.app) if path.startswith(self.app + "/") else path

    def vendored(self):
        """The files in the app's own --find-links folders."""
        return [path for line in self.lines("links") for path in matching(line.value, "*") if os.path.isfile(path)]

    def digest(self):
        """Differs when the requirements do. None when a part of them is on the network, and may change unseen."""
        if any(URL.match(line.value) for line in self.lines("include")):
            return None
        digest = hashlib.sha256()
        for lines in self.files.values():
            digest.update(ascii([self.expand(line.text) for line in lines]).encode())
        for path in self.vendored() + self.env.get("PIP_CONSTRAINT", "").split():
            path = os.path.join(self.app, path)
            digest.update(hashlib.sha256(read(path) if os.path.isfile(path) else b"").digest())
        return digest.hexdigest()

    def expand(self, text):
        return re.sub(r"\$\{([A-Z0-9_]+)\}", lambda found: self.env.get(found[1]) or found[0], text)

    def write(self, folder, text_of):
        """Writes a copy of each file with `text_of(line)` on each line's own number, and gives the top one's path."""
        os.makedirs(folder, exist_ok=True)
        copies = {path: os.path.join(folder, "%d.txt" % index) for index, path in enumerate(self.files)}
        for path, lines in self.files.items():
            rows = [""] * (lines[-1].number if lines else 0)
            for line in lines:
                if line.kind == "include" and line.value in copies:
                    text = "%s %s" % (INCLUDE.match(line.text)[1], os.path.basename(copies[line.value]))
                elif line.kind == "links":
                    text = "--find-links " + shlex.quote(line.value)
                else:
                    text = text_of(line)
                rows[line.number - 1] = (rows[line.number - 1] + " " + text).strip()
            write(copies[path], codecs.BOM_UTF8 + "\n".join(rows).encode())
            self.copies[copies[path]] = self.shown(path)
        return copies[self.top]

    def _read(self, path, chain, named_at, constraint=False):
        if path in chain or len(chain) > MOST_DEPTH:
            raise Failure("%s includes itself%s" % (self.shown(path), named_at))
        if path in self.files and (constraint or path not in self.constraints):
            return
        (self.constraints.add if constraint else self.constraints.discard)(path)
        given = path == self.top and self.text is not None
        lines = logical_lines(self.text if given else self._load(path, named_at))
        self.files[path] = [self._parse(path, number, part) for number, text in lines for part in each_option(text)]
        for line in self.files[path]:
            if line.kind == "include" and not URL.match(line.value):
                place = " (%s, line %d)" % (self.shown(path), line.number)
                self._read(line.value, chain + [path], place, line.text.lstrip("-").startswith("c"))

    def _load(self, path, named_at):
        if not os.path.isfile(path):
            raise Failure("the requirements file %s is not in the source%s" % (self.shown(path), named_at))
        if os.path.getsize(path) > MOST_BYTES:
            raise Failure("%s is larger than 10 MB, which no requirements file is" % self.shown(path))
        return decode(read(path))

    def _parse(self, path, number, text):
        if "\ufffd" in text or "\0" in text:
            raise Failure("%s, line %d: this is not UTF-8 or UTF-16 text" % (self.shown(path), number))
        include, links = INCLUDE.match(text), LINKS.match(text)
        if include:
            return Line(number, text, "include", self._beside(path, include[2]))
        if links:
            folder = self._beside(path, links[1])
            if not os.path.exists(folder):
                folder = self._beside(os.path.join(self.app, ""), links[1])
            # A folder of the app's is part of the source. Any other place is an index by another name.
            if (folder + "/").startswith(self.app + "/"):
                return Line(number, text, "links", folder)
        if links or INDEX.match(text):
            return Line(number, text, "index", None)
        if DIRECT.match(self.expand(text)):
            return Line(number, text, "direct", None)
        return Line(number, text, "option" if text.startswith("-") else "named", None)

    def _beside(self, path, word):
        word = self.expand(word)
        try:
            (word,) = shlex.split(word)
        except ValueError:
            word = word.strip("'\"")
        return word if URL.match(word) else os.path.normpath(os.path.join(os.path.dirname(path), word))
