"""A small application behind nginx, in each of the protocols that nginx passes requests by."""

import socketserver
import struct
import threading
import time
from contextlib import contextmanager

from tests.servers.running import LOOPBACK

_PARAMS, _STDIN, _STDOUT, _END = 4, 5, 6, 3


def _http(stream):
    target = stream.readline().split()[1].decode()
    headers = (line.decode().strip().partition(": ") for line in iter(stream.readline, b"\r\n"))
    return {"REQUEST_URI": target} | {f"HTTP_{n.upper().replace('-', '_')}": text for n, _, text in headers}


def _scgi(stream):
    length = int(b"".join(iter(lambda: stream.read(1), b":")))
    words = stream.read(length + 1).decode().split("\0")
    return dict(zip(words[::2], words[1::2], strict=False))


def _uwsgi(stream):
    block, words = stream.read(struct.unpack("<xHx", stream.read(4))[0]), []
    while block:
        end = 2 + int.from_bytes(block[:2], "little")
        words, block = [*words, block[2:end].decode()], block[end:]
    return dict(zip(words[::2], words[1::2], strict=True))


def _fastcgi(stream):
    block, kind, found = b"", None, {}
    while kind != _STDIN:
        kind, length, padding = struct.unpack(">xBxxHBx", stream.read(8))
        content = stream.read(length + padding)[:length]
        block += content if kind == _PARAMS else b""
    while block:
        lengths = []
        for _ in range(2):
            width = 4 if block[0] & 0x80 else 1
            lengths, block = [*lengths, int.from_bytes(block[:width]) & 0x7FFF_FFFF], block[width:]
        found[block[: lengths[0]].decode()] = block[lengths[0] : sum(lengths)].decode()
        block = block[sum(lengths) :]
    return found


def _record(kind, content):
    return struct.pack(">BBHHBx", 1, kind, 1, len(content), 0) + content


_READERS = {"proxy": _http, "fastcgi": _fastcgi, "uwsgi": _uwsgi, "scgi": _scgi}


@contextmanager
def application(module, answer, seconds=0):
    """Yields the port. `answer` is given the CGI variables, and returns more header lines and the page."""

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            variables = _READERS[module](self.rfile)
            headers, page = answer(variables)
            time.sleep(seconds)
            status = "HTTP/1.0 200 OK" if module in ("proxy", "uwsgi") else "Status: 200 OK"
            page = "" if variables.get("REQUEST_METHOD") == "HEAD" else page
            reply = "\r\n".join([status, f"Content-Length: {len(page)}", *headers, "", page]).encode()
            if module == "fastcgi":
                reply = _record(_STDOUT, reply) + _record(_STDOUT, b"") + _record(_END, bytes(8))
            self.wfile.write(reply)

    class Server(socketserver.ThreadingTCPServer):
        request_queue_size, daemon_threads = 512, True

    with Server((LOOPBACK, 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()
