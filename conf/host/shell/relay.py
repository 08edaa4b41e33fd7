"""Carries many connections over stdin and stdout. A frame is a letter, a connection's number, a length and a body.

O opens or has opened, D is data, A acknowledges one D, E ends one direction, X closes or fails. Frames wait for their
acknowledgements, so a slow reader holds up only its own connection. It imports nothing that python3-minimal lacks.
"""

import os
import socket
import struct
import sys
import threading

lock, peers = threading.Lock(), {}


def send(kind, number, body=b""):
    with lock:
        sys.stdout.buffer.write(struct.pack(">cII", kind, number, len(body)) + body)
        sys.stdout.buffer.flush()


def start(work, *args):
    threading.Thread(target=work, args=args, daemon=True).start()


def dial(where):
    port, _, name = where.partition(" ")
    if port:
        peer = socket.create_connection((name, int(port)))
        peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    else:
        peer = socket.socket(socket.AF_UNIX)
        peer.connect(name)
    return peer


class Peer:
    def __init__(self, number):
        self.number, self.inbox, self.socket = number, [], None
        self.waiting, self.credit = threading.Semaphore(0), threading.Semaphore(16)

    def write(self, where):
        try:
            self.socket = dial(where.decode())
        except Exception as error:
            return send(b"X", self.number, str(error).encode())
        send(b"O", self.number)
        start(self.read)
        while self.waiting.acquire():
            kind, body = self.inbox.pop(0)
            try:
                if kind == b"D":
                    self.socket.sendall(body)
                else:
                    self.socket.shutdown(socket.SHUT_WR if kind == b"E" else socket.SHUT_RDWR)
            except OSError:
                pass
            if kind == b"D":
                send(b"A", self.number)
            if kind == b"X":
                return self.credit.release()

    def read(self):
        try:
            while self.credit.acquire() and self.number in peers:
                body = self.socket.recv(65536)
                if not body:
                    return send(b"E", self.number)
                send(b"D", self.number, body)
        except OSError as error:
            send(b"X", self.number, str(error).encode())


send(b"O", 0)
while True:
    header = sys.stdin.buffer.read(9)
    if len(header) < 9:
        os._exit(0)
    kind, number, size = struct.unpack(">cII", header)
    body = sys.stdin.buffer.read(size)
    if kind == b"O":
        peers[number] = Peer(number)
        start(peers[number].write, body)
    elif kind == b"A":
        peers[number].credit.release()
    else:
        peer = peers.pop(number) if kind == b"X" else peers[number]
        peer.inbox.append((kind, body))
        peer.waiting.release()
