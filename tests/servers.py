"""FTP, HTTP and SFTP servers on loopback, each serving a folder for the length of a test."""

import io
import os
import re
import socket
import threading
from contextlib import contextmanager, suppress
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import paramiko
from pyftpdlib.authorizers import DummyAuthorizer
from pyftpdlib.handlers import FTPHandler
from pyftpdlib.ioloop import IOLoop
from pyftpdlib.servers import FTPServer

USER, PASSWORD = "someuser", "p@ss/w:rd"
LOGIN = {"username": USER, "password": PASSWORD}
SSH_LOGIN = LOGIN | {"allow_agent": False, "look_for_keys": False}


@contextmanager
def ftp_server(root, handler=FTPHandler, **settings):
    """Yields the URL. `settings` are attributes of pyftpdlib's handler."""
    authorizer = DummyAuthorizer()
    authorizer.add_user(USER, PASSWORD, str(root), perm="elradfmw")
    settings |= {"authorizer": authorizer, "auth_failed_timeout": 0.001}
    server = FTPServer(("127.0.0.1", 0), type("Handler", (handler,), settings), ioloop=IOLoop())
    stop = threading.Event()

    def serve():
        while not stop.is_set():
            server.ioloop.loop(0.01, blocking=False)
        server.close_all()

    thread = threading.Thread(target=serve)
    thread.start()
    try:
        yield f"ftp://127.0.0.1:{server.address[1]}"
    finally:
        stop.set()
        thread.join()


class _WebServer(ThreadingHTTPServer):
    request_queue_size = 64


@contextmanager
def http_server(root, *, ranges=False, sizes=True):
    """Yields the `url`, the `etag` to send with every file, and the bytes `sent` for files."""
    state = SimpleNamespace(etag=None, sent=0)

    class Handler(SimpleHTTPRequestHandler):
        def send_head(self):
            path = self.translate_path(self.path)
            if not os.path.isfile(path):
                return super().send_head()
            with open(path, "rb") as file:
                content = file.read()
            span = ranges and re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))
            content = content[int(span[1]) : int(span[2]) + 1] if span else content
            self.send_response(206 if span else 200)
            self.send_header("Content-Type", self.guess_type(path))
            self.send_header("Last-Modified", "Mon, 01 Jan 2024 00:00:00 GMT")
            if sizes:
                self.send_header("Content-Length", str(len(content)))
            if state.etag:
                self.send_header("ETag", state.etag)
            self.end_headers()
            state.sent += len(content) * (self.command == "GET")
            return io.BytesIO(content)

        def copyfile(self, source, output):
            with suppress(ConnectionError):  # a client may stop reading
                super().copyfile(source, output)

        def log_message(self, *arguments):
            pass

    with _WebServer(("127.0.0.1", 0), partial(Handler, directory=root)) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        state.url = f"http://127.0.0.1:{server.server_port}"
        try:
            yield state
        finally:
            server.shutdown()


class _Login(paramiko.ServerInterface):
    def check_auth_password(self, username, password):
        right = (username, password) == (USER, PASSWORD)
        return paramiko.AUTH_SUCCESSFUL if right else paramiko.AUTH_FAILED

    def check_channel_request(self, kind, chanid):
        return paramiko.OPEN_SUCCEEDED


def _answered(method):
    def answer(*arguments):
        try:
            result = method(*arguments)
        except OSError as error:
            return paramiko.SFTPServer.convert_errno(error.errno)
        return paramiko.SFTP_OK if result is None else result

    return answer


class _Files(paramiko.SFTPServerInterface):
    def __init__(self, server, root, renames):
        self.root, self.renames = str(root), renames

    @_answered
    def stat(self, path):
        found = os.stat(self.root + path)
        return paramiko.SFTPAttributes.from_stat(found, os.path.basename(path))

    lstat = stat

    @_answered
    def list_folder(self, path):
        entries = [self.stat(f"{path}/{name}") for name in os.listdir(self.root + path)]
        return [entry for entry in entries if not isinstance(entry, int)]

    @_answered
    def open(self, path, flags, attr):
        handle = paramiko.SFTPHandle(flags)
        mode = "wb" if flags & (os.O_WRONLY | os.O_RDWR) else "rb"
        handle.readfile = handle.writefile = os.fdopen(os.open(self.root + path, flags), mode)
        return handle

    @_answered
    def remove(self, path):
        os.remove(self.root + path)

    @_answered
    def mkdir(self, path, attr):
        os.mkdir(self.root + path)

    @_answered
    def rmdir(self, path):
        os.rmdir(self.root + path)

    @_answered
    def posix_rename(self, old, new):
        if not self.renames:
            return paramiko.SFTP_OP_UNSUPPORTED
        return os.replace(self.root + old, self.root + new)


@contextmanager
def sftp_server(root, *, renames=True):
    """Yields the `url`, and the `transports` of the clients so far."""
    key, state = paramiko.ECDSAKey.generate(), SimpleNamespace(transports=[])
    stop = threading.Event()

    def serve(listener):
        while not stop.is_set():
            with suppress(TimeoutError):
                line = listener.accept()[0]
                line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                transport = paramiko.Transport(line)
                transport.add_server_key(key)
                transport.set_subsystem_handler("sftp", paramiko.SFTPServer, _Files, root, renames)
                state.transports.append(transport)
                transport.start_server(threading.Event(), _Login())

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(0.05)
        thread = threading.Thread(target=serve, args=(listener,))
        thread.start()
        state.url = f"sftp://127.0.0.1:{listener.getsockname()[1]}"
        try:
            yield state
        finally:
            stop.set()
            thread.join()
            for transport in state.transports:
                transport.close()
