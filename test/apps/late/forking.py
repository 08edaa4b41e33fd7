"""A server that forks for each connection, so that it has no worker to warm."""
import os
from socketserver import ForkingMixIn
from wsgiref.simple_server import WSGIServer, make_server

from late import wsgi


class Server(ForkingMixIn, WSGIServer):
    request_queue_size = 128


make_server(os.environ["HOST"], int(os.environ["PORT"]), wsgi, Server).serve_forever()
