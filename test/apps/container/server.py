"""Serves the WSGI test app with nothing but Python, so that any base image will do."""
import os
from socketserver import ThreadingMixIn
from wsgiref.simple_server import WSGIRequestHandler, WSGIServer, make_server

from app import application


class Server(ThreadingMixIn, WSGIServer):
    daemon_threads = True
    request_queue_size = 128


class Quiet(WSGIRequestHandler):
    def log_message(self, *_):
        pass


print("serving", os.environ["SLOTS_SLOT"], flush=True)
make_server(os.environ["HOST"], int(os.environ["PORT"]), application, Server, Quiet).serve_forever()
