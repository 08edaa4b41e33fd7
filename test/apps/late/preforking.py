"""Four workers that share a socket, with nothing but Python, so that any base image will do."""
import os
from wsgiref.simple_server import WSGIServer, make_server

WSGIServer.request_queue_size = 128
server = make_server(os.environ["HOST"], int(os.environ["PORT"]), None)
for _ in range(4):
    if not os.fork():
        import late

        server.set_app(late.wsgi)
        server.serve_forever()
os.wait()
