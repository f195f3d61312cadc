"""Every server here is started by the test, on loopback."""

import gzip
import socket
import sys
import threading
from collections import Counter
from contextlib import ExitStack
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest
import trustme
from pyftpdlib.handlers import FTPHandler, TLS_FTPHandler

from radflux_xr import fetch
from radflux_xr.cli import main
from tests.servers import PASSWORD, USER, ftp_server

MONTH = gzip.compress(b"*U0001\n" + bytes(range(256)) * 50)
DAY = b" Bondville\n 40.05 88.37 213 m version 1\n" + (b" 2016" + b" 1.0" * 47 + b"\n") * 9


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    """Call the command. Base addresses lead to a closed loopback port until a test sets one."""
    monkeypatch.setattr(fetch, "BACKOFF_SECONDS", 0.001)
    monkeypatch.setenv("RADFLUX_BSRN_USER", USER)
    monkeypatch.setenv("RADFLUX_BSRN_PASSWORD", PASSWORD)

    def call(network, sites, start, end, *options):
        dates = ["--start", start, "--end", end, "--out", str(tmp_path / "got")]
        arguments = ["radflux", "fetch", network, *sites.split(), *dates, *options]
        monkeypatch.setattr(sys, "argv", arguments)
        with pytest.raises(SystemExit) as stop:
            main()
        text = "".join(capsys.readouterr())
        assert USER not in text
        assert PASSWORD not in text
        found = (path for path in (tmp_path / "got").rglob("*") if path.is_file())
        files = {path.relative_to(tmp_path / "got").as_posix(): path.read_bytes() for path in found}
        return SimpleNamespace(status=stop.value.code, text=text, files=files)

    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("RADFLUX_BSRN_URL", f"ftp://127.0.0.1:{closed.getsockname()[1]}")
        monkeypatch.setenv("RADFLUX_SURFRAD_URL", f"http://127.0.0.1:{closed.getsockname()[1]}")
        yield call


@pytest.fixture
def ftp(run, tmp_path, monkeypatch):
    """An archive of four months. `replies` holds what to answer before sending a file."""
    root = tmp_path / "server"
    (root / "pay").mkdir(parents=True)
    for name in ("pay1199", "pay1299", "pay0100", "pay0400"):
        (root / f"pay/{name}.dat.gz").write_bytes(MONTH)
    state = SimpleNamespace(root=root, replies={}, requests=Counter(), logins=0)

    class Handler(FTPHandler):
        def ftp_PASS(self, line):
            state.logins += 1
            super().ftp_PASS(line)

        def ftp_RETR(self, file):
            name = file[-14:-7]
            state.requests[name] += 1
            if state.replies.get(name):
                return self.respond(state.replies[name].pop(0))
            return super().ftp_RETR(file)

    with ftp_server(root, Handler) as url:
        monkeypatch.setenv("RADFLUX_BSRN_URL", url)
        yield state


@pytest.fixture
def start_tls(run, tmp_path, monkeypatch):
    """Starts an archive of two months that offers TLS. Returns whether each login was encrypted."""
    root, logins, authority = tmp_path / "server", [], trustme.CA()
    (root / "pay").mkdir(parents=True)
    for name in ("pay0100", "pay0200"):
        (root / f"pay/{name}.dat.gz").write_bytes(MONTH)
    authority.cert_pem.write_to_path(tmp_path / "authority.pem")
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "authority.pem"))

    class Handler(TLS_FTPHandler):
        def ftp_USER(self, line):
            logins.append(self.ssl_established)
            super().ftp_USER(line)

        def handle_ssl_established(self):
            self.ssl_established = True

    def start(issuer=authority, host="127.0.0.1", **settings):
        pem = tmp_path / "server.pem"
        issuer.issue_cert(host).private_key_and_cert_chain_pem.write_to_path(pem)
        settings |= {"certfile": str(pem), "ssl_context": None, "ssl_established": False}
        url = servers.enter_context(ftp_server(root, Handler, **settings))
        monkeypatch.setenv("RADFLUX_BSRN_URL", url)
        return logins

    with ExitStack() as servers:
        yield start


@pytest.fixture
def http():
    """`replies` holds, by path, a status or a body for each request; the last one repeats."""
    state = SimpleNamespace(replies={}, requests=Counter(), headers=[])

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            path = self.path.removeprefix("/data/")
            replies = state.replies.get(path, [404])
            reply = replies[min(state.requests[path], len(replies) - 1)]
            state.requests[path] += 1
            state.headers += self.headers.keys()
            if isinstance(reply, int):
                return self.send_error(reply)
            self.send_response(200)
            self.send_header("Content-Length", str(len(DAY if reply == "cut" else reply)))
            self.end_headers()
            return self.wfile.write(DAY[:-194] if reply == "cut" else reply)

        def log_message(self, *args):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        state.flag = f"--base-url=http://127.0.0.1:{server.server_port}/data/"
        yield state
        server.shutdown()


def test_bsrn_months_across_the_century_then_a_rerun(run, ftp):
    done = run("bsrn", "PAY", "1999-12-15", "2000-04")
    assert done.status == 0
    assert done.files == {f"pay/pay{m}.dat.gz": MONTH for m in ("1299", "0100", "0400")}
    assert "pay: not in the archive: 2000-02 to 2000-03" in done.text
    assert ftp.logins <= 2
    (ftp.root / "pay/pay0200.dat.gz").write_bytes(MONTH)
    ftp.requests.clear()
    again = run("bsrn", "pay", "1999-12", "2000-04")
    assert set(again.files) - set(done.files) == {"pay/pay0200.dat.gz"}
    assert ftp.requests == {"pay0200": 1, "pay0300": 1}


@pytest.mark.parametrize("insists", [False, True])
def test_tls_is_used_where_it_is_offered(run, start_tls, insists):
    logins = start_tls(tls_control_required=insists, tls_data_required=insists)
    done = run("bsrn", "pay", "2000-01", "2000-03")
    assert (done.status, list(done.files.values())) == (0, [MONTH, MONTH])
    assert set(logins) == {True}
    assert "warning" not in done.text
    assert "not in the archive: 2000-03" in done.text


@pytest.mark.parametrize("flaw", [{"issuer": trustme.CA()}, {"host": "other.invalid"}])
def test_no_login_goes_to_a_server_that_cannot_be_verified(run, start_tls, flaw):
    logins = start_tls(**flaw)
    done = run("bsrn", "pay", "2000-01", "2000-02")
    assert (done.status, done.files, logins) == (2, {}, [])
    assert "certificate" in done.text
    assert ("SSL_CERT_FILE" in done.text) == ("issuer" in flaw)  # it mends nothing else
    assert "RADFLUX_BSRN_PASSWORD" not in done.text


def test_a_listed_file_that_cannot_be_opened_is_a_failure(run, ftp):
    ftp.replies = {name: ["550 Failed to open file."] for name in ("pay0100", "pay0200")}
    done = run("bsrn", "pay", "1999-12", "2000-02")
    assert (done.status, list(done.files)) == (1, ["pay/pay1299.dat.gz"])
    assert "pay 2000-01: the server lists this file, but cannot open it" in done.text
    assert "not in the archive: 2000-02" in done.text


def test_plain_ftp_warns_once(run, ftp):
    done = run("bsrn", "pay", "1999-11", "2000-01")
    assert (done.status, done.text.count("the password is sent unencrypted")) == (0, 1)


def test_ftp_failures_are_retried_and_never_called_absent(run, ftp):
    ftp.replies = {
        "pay1199": ["450 Busy", "426 Aborted"],
        "pay1299": [f"451 Sorry, {USER}"] * 9,
        "pay0200": ["550 Permission denied"],
    }
    (ftp.root / "pay/pay0100.dat.gz").write_bytes(MONTH[:-5])
    done = run("bsrn", "pay", "1999-11", "2000-02", "--retries", "2")
    assert done.status == 1
    assert done.files == {"pay/pay1199.dat.gz": MONTH}
    assert ftp.requests == {"pay1199": 3, "pay1299": 3, "pay0100": 3, "pay0200": 1}
    assert "pay 1999-12: the server answered FTP 451" in done.text
    assert "pay 2000-01: the server sent something other than a whole BSRN file" in done.text
    assert "pay 2000-02: the server answered FTP 550 (access denied)" in done.text
    assert "not in the archive" not in done.text


@pytest.mark.parametrize(("password", "logins"), [("mistaken", 1), ("", 0)])
def test_a_bad_login_stops_at_once(run, ftp, monkeypatch, password, logins):
    monkeypatch.setenv("RADFLUX_BSRN_PASSWORD", password)
    done = run("bsrn", "pay", "1999", "2000")
    assert (done.status, done.files, ftp.logins) == (2, {}, logins)
    assert "RADFLUX_BSRN_PASSWORD" in done.text
    assert "mistaken" not in done.text


def test_surfrad_days_across_a_leap_year(run, http):
    http.replies = {
        "bon/2016/bon16365.dat": [503, 429, DAY],
        "bon/2016/bon16366.dat": ["cut", DAY[:-30], DAY],
        "bon/2017/bon17002.dat": [DAY],
    }
    done = run("surfrad", "bon", "2016-12-30", "2017-01-02", http.flag)
    assert done.status == 0
    assert done.files == dict.fromkeys(http.replies, DAY)
    assert "bon: not in the archive: 2017-01-01" in done.text
    assert "Authorization" not in http.headers


@pytest.mark.parametrize(
    ("reply", "tries", "cause"),
    [
        (403, 1, "HTTP 403"),
        ("cut", 5, "broke off"),
        (b"<html>\n<body>\nDown for maintenance\n</body>\n", 5, "other than a whole SURFRAD"),
    ],
)
def test_a_failed_day_leaves_no_file(run, http, reply, tries, cause):
    http.replies = {"bon/2017/bon17001.dat": [reply], "tbl/2017/tbl17001.dat": [DAY]}
    done = run("surfrad", "bon tbl", "2017-01-01", "2017-01-01", http.flag)
    assert (done.status, list(done.files)) == (1, ["tbl/2017/tbl17001.dat"])
    assert http.requests["bon/2017/bon17001.dat"] == tries
    assert cause in done.text


def test_waits_double_and_a_failing_server_is_left_alone(run, http, monkeypatch):
    waits = []

    class Event(threading.Event):
        def wait(self, timeout=None):
            waits.append(timeout)

    monkeypatch.setattr(fetch, "BACKOFF_SECONDS", 1)
    monkeypatch.setattr(fetch, "threading", SimpleNamespace(Event=Event, get_ident=lambda: 0))
    http.replies = {f"bon/2017/bon17{day:03}.dat": [500] for day in range(1, 32)}
    done = run("surfrad", "bon", "2017-01", "2017-01", http.flag, "--connections", "1")
    assert (done.status, len(http.requests), waits) == (2, 5, [1, 2, 4, 8] * 5)
    assert "bon 2017-01-06 to 2017-01-31: not tried" in done.text


@pytest.mark.parametrize("network", ["bsrn", "surfrad"])
def test_an_unreachable_server_is_a_failure(run, network):
    done = run(network, "abc", "2017-01-01", "2017-01-01")
    assert done.status == 2
    assert "error: abc 2017-01" in done.text


def test_years_before_the_archive_do_not_name_later_files(run, ftp):
    done = run("bsrn", "pay", "1899", "1992-02")
    assert (done.status, set(ftp.requests)) == (2, {"pay0192", "pay0292"})
    assert "check the codes" in done.text


def test_an_unwritable_folder_is_named(run, ftp, tmp_path):
    (tmp_path / "got").write_text("a file")
    done = run("bsrn", "pay", "1999-11", "1999-12")
    assert done.status == 2
    assert "pay1199.dat.gz: cannot be written" in done.text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("../a", "2016", "2016"), "no station code"),
        (("pay", "2016-02-30", "2016"), "no date"),
        (("pay", "2017", "2016"), "before the start"),
        (("pay", "1916", "1916"), "runs from 1992"),
        (("pay", "2016", "2016", "--base-url", "archive"), "must be ftp://"),
        (
            ("pay", "2016", "2016", f"--base-url=ftp://{USER}:{PASSWORD}@127.0.0.1"),
            "no credentials",
        ),
    ],
)
def test_wrong_calls(run, arguments, message):
    done = run("bsrn", *arguments)
    assert done.status == 2
    assert message in done.text
