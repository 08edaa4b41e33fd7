"""Loads a server until each of its workers has served its share. Stored as builds/SLOT/ini/slots_load.py."""
import threading
import time
from collections import Counter

from slots_http import Closed, Connection
from slots_plan import Fault, has_settled, require_success, samples_line
from slots_workers import Hidden

# Seconds. A master starts its workers one after another, gunicorn up to 0.1 s apart.
BETWEEN_WORKERS = 0.3
# The children of a process that serves by itself are seldom workers, and get this long to show that they are.
FOR_HELPERS = 3
# A server that has accepted a connection need not read from it before the request is whole.
FOR_READING = 0.25


class Path:
    def __init__(self, ask):
        self.ask, self.samples, self.shown, self.settled = ask, [], 0, False
        self.least = 0
        self.served = Counter()  # By pid. None is a process that could not be told.


class Load:
    """`server` is None, with the reason in `doubt`, when its workers cannot be seen. `say` takes lines of progress."""

    def __init__(self, plan, address, server, doubt, say):
        self.plan, self.address, self.server, self.doubt, self.say = plan, address, server, doubt, say
        self.paths, self.workers, self.fault = [], set(), None
        self.running, self.lock = threading.Semaphore(plan.concurrency), threading.Lock()
        self.held, self.news = {}, threading.Event()
        self.reuses, self.unexplained, self.cut_by = True, None, {}
        self.declared = plan.workers

    def run(self, asks):
        """Returns with `workers` proven, or with a `doubt`. Gives what is lacking if the time was too short even so."""
        self.paths = [Path(ask) for ask in asks]
        self.progressed = began = time.monotonic()
        self.end, score = began + self.plan.timeout, None
        while True:
            self.look()
            now, before, score = time.monotonic(), score, self.score()
            if score != before:
                self.progressed = now
            for path in self.paths:
                path.settled = (path.settled and score == before) or has_settled(path.samples, self.plan.window)
            self.doubt = self.doubt or self.find_doubt(now)
            due = [path for path in self.paths if self.lack_of(path)]
            if not due and (self.doubt or self.is_complete()):
                return self.judge_excuses()
            if due and now > self.end:
                return self.lack_of(due[0])
            if not self.doubt and (not due or all(len(path.samples) >= max(path.least, self.blind_share()) for path in due)):
                # What is left is to wait for a worker that is still loading.
                time.sleep(min(0.5, (now - self.progressed) / 10) if due else 0.03)
            for path in due:
                self.burst(path)

    def look(self):
        if not self.doubt:
            try:
                self.server.survey()
                if not self.server.holders():
                    self.server.find_listeners()
                found = self.server.workers(self.serving())
                self.declared = self.plan.workers or self.server.declared()
                # With a number to go by, a process that never serves is no worker.
                self.workers = found & self.serving() if self.plan.workers else found
            except Hidden as hidden:
                self.doubt = str(hidden)
        for index, path in enumerate(self.paths):
            for start in range(path.shown, len(path.samples), 1000):
                self.say(samples_line(index, path.samples[start : start + 1000]))
            path.shown = len(path.samples)
        self.say("workers" if self.doubt else f"workers {len(self.warm())} {self.expected()}")

    def serving(self):
        return {pid for path in self.paths for pid in path.served if pid}

    def expected(self):
        return max(len(self.workers), self.declared, 1)

    def warm(self):
        return {pid for pid in self.workers if all(path.served[pid] >= self.plan.requests for path in self.paths)}

    def score(self):
        shares = [min(path.served[pid], self.plan.requests) for path in self.paths for pid in self.workers]
        return len(shares), sum(shares)

    def blind_share(self):
        """Twice the share of each, since chance decides which worker answers."""
        return 2 * max(self.plan.assumed, self.expected()) * self.plan.requests

    def lack_of(self, path):
        if len(path.samples) < path.least:
            return f"it had not served {path.least} requests to {path.ask.path}"
        if self.doubt:
            if len(path.samples) < self.blind_share():
                return f"it had not served {self.blind_share()} requests to {path.ask.path}"
        elif sum(path.served[pid] >= self.plan.requests for pid in self.workers) < self.expected():
            return f"not every worker had served {self.plan.requests} requests to {path.ask.path}"
        return None if path.settled else "latency was still falling"

    def is_complete(self):
        if self.plan.workers:
            return True
        is_alone = len(self.workers) == 1 and self.workers == self.server.holders()
        if not is_alone and self.server.age_of_youngest(self.workers) < BETWEEN_WORKERS:
            return False
        if self.server.hands_on(self.workers):
            self.doubt = "it seems to pass requests on to another server of its own"
            return not any(map(self.lack_of, self.paths))
        return True

    def find_doubt(self, now):
        share, serving = self.plan.requests, self.serving()
        short_lived = [pid for pid in serving - self.workers if any(path.served[pid] < share for path in self.paths)]
        if len(short_lived) > 2 * self.expected() + 2:
            return f"its processes end before they have served {share} requests"
        if not serving and sum(path.served[None] for path in self.paths) >= self.plan.window:
            return "none of its own processes was seen to take a connection"
        lacking = self.workers - self.warm()
        parents = {self.server.processes[pid].parent for pid in lacking}
        are_helpers = lacking and not lacking & serving and parents <= serving
        if are_helpers and now - self.progressed > FOR_HELPERS:
            return f"it serves by itself, and {len(lacking)} of its children hold the port too but took no request"
        warm, expected = len(self.warm()), self.expected()
        if now > self.end and warm < expected:
            return f"after {self.plan.timeout:g}s, {warm} of {expected} workers had served {share} requests"
        return None

    def burst(self, path):
        """More connections than workers, so that those who are quick to accept cannot take them all."""
        width = self.plan.concurrency if self.doubt else min(256, max(self.plan.concurrency, 2 * self.expected()))
        lanes = [threading.Thread(target=self.lane, args=(path,), daemon=True) for _ in range(width)]
        self.open, pause = len(lanes), 0.001
        for lane in lanes:
            lane.start()
        while self.open:
            self.news.clear()
            pause = 0.001 if self.release_taken() else min(2 * pause, 0.02)
            self.news.wait(pause)
        if self.fault:
            self.fault.good = len(path.samples)
            raise self.fault

    def release_taken(self):
        held, now = dict(self.held), time.monotonic()
        try:
            takers = self.server.takers(held) if held and not self.doubt else {}
        except Hidden as hidden:
            self.doubt, takers = str(hidden), {}
        count = 0
        for peer, (connection, known) in held.items():
            connection.taker, is_read = takers.get(peer, (None, False))
            if peer not in takers:
                connection.unaccepted = now
            is_taken = peer in takers and (is_read or now - connection.unaccepted > FOR_READING)
            is_lost = now - connection.opened > self.plan.request_timeout or connection.has_spoken()
            if is_taken or is_lost or self.doubt or self.fault:
                del self.held[peer]
                known.set()
                count += 1
        return count

    def lane(self, path):
        try:
            with Connection(self.plan, self.address, path.ask) as connection:
                self.converse(connection, path)
        except Fault as fault:
            self.fault = self.fault or fault
        finally:
            with self.lock:
                self.open -= 1
            self.news.set()

    def converse(self, connection, path):
        connection.taker = None
        if not self.doubt:
            self.hold(connection)
        for count in range(self.plan.requests):
            with self.running:
                was_closed = connection.has_spoken()
                try:
                    require_success(path.ask, *connection.finish())
                except Closed as closed:
                    return self.excuse(closed, connection, count, was_closed)
            with self.lock:
                path.samples.append(connection.ms)
                path.served[connection.taker] += 1
            # The connection stays with its worker, so one is enough for a whole share.
            is_owed = connection.taker and path.served[connection.taker] < self.plan.requests
            if not (self.reuses and connection.stays_open and is_owed) or self.fault or time.monotonic() > self.end:
                return

    def hold(self, connection):
        """Returns when it is known who has taken the connection."""
        known = threading.Event()
        connection.opened = connection.unaccepted = time.monotonic()
        connection.begin()
        self.held[connection.peer] = connection, known
        self.news.set()
        known.wait()

    def excuse(self, closed, connection, count, was_closed):
        """A connection has ended in place of an answer, after `count` good ones."""
        if count > 0:
            # A server may close one that it has answered on, at any moment. That looks the same as a request that it
            # drops, so a whole load follows on new connections, where there is no such excuse.
            self.reuses = False
            with self.lock:
                for path in self.paths:
                    path.least = len(path.samples) + self.blind_share()
            if not was_closed:
                self.cut_by[connection.taker] = closed
        elif was_closed:
            # A worker that retires closes those on which no whole request has come.
            self.unexplained = closed
        else:
            raise closed

    def judge_excuses(self):
        """A worker that has gone explains an early close, but one that went in the middle of a request has crashed."""
        if self.unexplained and self.serving() <= self.workers:
            raise self.unexplained
        for pid, closed in self.cut_by.items():
            if not self.doubt and pid not in self.server.processes:
                raise closed
