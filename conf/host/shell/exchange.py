"""Sends stdin to a host and a port, and prints the answer, up to a number of bytes."""

import socket
import sys

peer = socket.create_connection((sys.argv[1], int(sys.argv[2])))
peer.sendall(sys.stdin.buffer.read())
sys.stdout.buffer.write(peer.makefile("rb").read(int(sys.argv[3])))
