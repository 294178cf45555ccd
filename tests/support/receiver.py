"""A web hook on loopback that keeps what is posted to it."""

import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer


class Receiver:
    def __init__(self, status=200):
        posts = self.posts = []

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                posts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
                self.send_response(status)
                self.send_header("Content-Type", "application/json")
                self.end_headers()

            def log_message(self, format, *args):
                pass

        self._server = HTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def config(self, group_by, wait="0s") -> str:
        """For an Alertmanager that notifies this receiver of what fires."""
        route = {"receiver": "pager", "group_by": [group_by], "group_wait": wait, "group_interval": "1s"}
        hook = {"url": self.url, "send_resolved": False}
        return json.dumps({"route": route, "receivers": [{"name": "pager", "webhook_configs": [hook]}]})

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()
