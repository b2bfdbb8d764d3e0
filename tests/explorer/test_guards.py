"""The explorer is for one person on their own machine. Every request here goes to a server that the test started."""

import http.client
import socket
import sys
from urllib.parse import urlsplit

import pytest
from helpers import SURPLUS, cli

import rorqual
from rorqual.explorer import files, server

SOCKET = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13"}
SOCKET["Sec-WebSocket-Key"] = "AAAAAAAAAAAAAAAAAAAAAA=="


def status(address, path="/", method="GET", **headers):
    connection = http.client.HTTPConnection("127.0.0.1", urlsplit(address).port, timeout=60)
    connection.request(method, path, headers=headers)
    return connection.getresponse().status


@pytest.mark.parametrize(
    ("path", "headers", "usual"),
    [("/limits", {}, 200), ("/_nicegui_ws/socket.io/?EIO=4&transport=websocket", SOCKET, 101)],
)
def test_another_host_or_origin_is_refused(address, path, headers, usual):
    assert status(address, path, Origin=address, **headers) == usual
    for other in ({"Host": "example.invalid"}, {"Origin": "http://example.invalid"}, {"Origin": "null"}):
        assert status(address, path, **headers | other) == 403


def test_a_body_past_the_limit_is_refused_unread(address):
    assert status(address, "/_nicegui/client/x/upload/1", "POST", **{"Content-Length": "30000000"}) == 413


def test_it_listens_on_the_loopback_alone_and_names_a_busy_port(capsys):
    with server._listen(0) as taken:
        host, port = taken.getsockname()
        assert (taken.family, host) == (socket.AF_INET, "127.0.0.1")
        done = cli(capsys, "explore", "--port", str(port), "--no-browser")
    assert done.code == 2 and f"--port {port} cannot be used" in done.err


def test_a_scenario_reads_only_the_files_given_with_it(tmp_path):
    (tmp_path / "private.csv").write_text("year,catch\n2000,1\n")
    with files.keeping(None):
        bundle = files.Bundle().with_files({"../given.csv": b"year,catch\n2000,2\n"})
        with bundle.alone():
            assert rorqual.read_table("given.csv", "catches").catch.tolist() == [2]
            for name in (str(tmp_path / "private.csv"), "../" * 9 + str(tmp_path / "private.csv")):
                with pytest.raises(rorqual.InputError, match="was not given with"):
                    rorqual.run({"model": SURPLUS, "data": {"catches": name}})


def test_without_the_extra_it_says_how_to_install_it(capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "nicegui", None)
    monkeypatch.delitem(sys.modules, "rorqual.explorer.server")
    assert '".[explorer]"' in cli(capsys, "explore").err
