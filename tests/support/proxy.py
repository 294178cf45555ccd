"""A relay on loopback, in front of a test's own broker."""

import select
import socket
import threading
from contextlib import contextmanager, suppress
from socketserver import BaseRequestHandler, ThreadingTCPServer


@contextmanager
def hanging_up_on(text: bytes, broker: str):
    """Yield an address that leads to `broker`, and that ends a connection once its client has sent `text`."""
    host, port = broker.split(":")

    class Relay(BaseRequestHandler):
        def handle(self):
            with socket.create_connection((host, int(port))) as upstream, suppress(ConnectionError):
                other = {self.request: upstream, upstream: self.request}
                while True:
                    ready = select.select(list(other), [], [])[0][0]
                    data = ready.recv(65_536)
                    if not data or text in data:
                        return
                    other[ready].sendall(data)

    with ThreadingTCPServer(("127.0.0.1", 0), Relay) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield f"127.0.0.1:{server.server_address[1]}"
        finally:
            server.shutdown()
