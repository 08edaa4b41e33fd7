"""Settings for a gunicorn that starts its workers a second apart."""
import time


def pre_fork(server, worker):
    time.sleep(1 if server.WORKERS else 0)
