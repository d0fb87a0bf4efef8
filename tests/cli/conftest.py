"""A database's mirror on the loopback address, with faults to order."""

import hashlib
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote

import pytest

from ictus.eeg.fetch import databases, download


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        if self.path.startswith("/moved/"):
            self.send_response(302)
            self.send_header("Location", self.path.replace("/moved/", "/db/"))
            self.end_headers()
            return
        name = unquote(self.path.removeprefix("/db/"))
        first, last = self.headers.get("Range", "bytes=0-")[6:].split("-")
        server.requests.append((name, int(first)))
        fault = server.faults[name].pop(0) if server.faults.get(name) else server.habit
        content = self.sums() if name == "SHA256SUMS.txt" else server.files.get(name)
        if fault == "silence":
            return
        if isinstance(fault, tuple):  # a status, and its Retry-After
            self.send_response(fault[0])
            self.send_header("Retry-After", fault[1])
            self.end_headers()
            return
        if content is None or isinstance(fault, int) or int(first) >= len(content):
            self.send_error(fault or (404 if content is None else 416))
            return
        if fault in ("page", "wrong"):
            content = b"<html>Sign in</html>" if fault == "page" else content[::-1]
        ranged = "Range" in self.headers and fault not in ("page", "no ranges")
        start, stop = (int(first), int(last or len(content)) + 1) if ranged else (0, len(content))
        with suppress(ConnectionError):  # a client may hang up on what it did not ask for
            self.answer(content, start, min(stop, len(content)), ranged, fault)

    def answer(self, content, start, stop, ranged, fault):
        if ranged:
            start = {"blocks": start // 4096 * 4096, "later part": start + 2}.get(fault, start)
            stop = {"capped": min(stop, start + 20_000), "to the end": len(content)}.get(
                fault, stop
            )
        self.send_response(206 if ranged else 200)
        if ranged:
            size = "*" if fault == "no size" else len(content)
            self.send_header("Content-Range", f"bytes {start}-{stop - 1}/{size}")
        self.send_header("Content-Length", str(1 << 40 if fault == "huge" else stop - start))
        self.end_headers()
        if fault in ("cut", "huge"):
            stop = min(stop, start + 30_000)
        slip = 2 if fault == "shifted" and start else 0
        self.wfile.write(content[start + slip : stop + slip])

    def sums(self):
        files = (self.server.listed or self.server.files).items()
        return "".join(f"{hashlib.sha256(v).hexdigest()} {k}\n" for k, v in files).encode()

    def log_message(self, *_):
        pass


@pytest.fixture
def mirror(monkeypatch):
    """Serves `files`, under the checksums of `listed` if that is set.

    `faults` gives a file's next answers, and `habit` all others.
    """
    monkeypatch.setattr(download, "FIRST_PAUSE_S", 0)
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files, server.listed, server.faults, server.requests = {}, None, {}, []
        server.habit, server.url = None, f"http://127.0.0.1:{server.server_port}/db/"
        monkeypatch.setattr(databases, "CHBMIT_URL", server.url)
        monkeypatch.setattr(databases, "EEGMMIDB_URL", server.url)
        monkeypatch.setattr(databases, "S3_URL", server.url.replace("/db/", "/moved/"))
        threading.Thread(target=server.serve_forever, args=(0.005,), daemon=True).start()
        yield server
        server.shutdown()
