"""Every download here goes to a server that the test starts on loopback."""

import json
import multiprocessing
import re
import socket
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs

import pytest

from ersim._support.progress import Monitor
from ersim.cli import main
from ersim.errors import CancelledError, InputError
from ersim.importing.roads.download import area_asked_for, download_roads, save_copy

BOUNDS = (-122.4321, 37.7654, -122.4123, 37.7777)


class Overpass(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        self.server.asked.append((self.path, parse_qs(body).get("data", [""])[0]))
        if self.server.reply is None:
            self.server.on_silence()
            self.rfile.read()  # until the client is gone
            return
        status, reply = self.server.reply
        self.send_response(status)
        self.end_headers()
        self.wfile.write((reply if isinstance(reply, str) else json.dumps(reply)).encode())

    def do_GET(self):
        self.do_POST()

    def log_message(self, *_):
        pass


@pytest.fixture
def server(sketch, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    places = sketch.place([(0, 0), (1000, 0), (1000, 500)], "EPSG:4326").tolist()
    nodes = [{"type": "node", "id": i, "lon": x, "lat": y} for i, (x, y) in enumerate(places, 1)]
    ways = [
        {"type": "way", "id": 1, "nodes": [1, 2], "tags": {"highway": "primary", "maxspeed": "72"}},
        {"type": "way", "id": 2, "nodes": [2, 3], "tags": {"highway": "path", "emergency": "yes"}},
        {"type": "way", "id": 3, "nodes": [1, 3], "tags": {"highway": "path"}},
    ]
    with ThreadingHTTPServer(("127.0.0.1", 0), Overpass) as running:
        running.asked, running.reply = [], (200, {"elements": ways + nodes})
        running.url = f"http://127.0.0.1:{running.server_port}/api"
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield running
        running.shutdown()


def test_a_download_is_one_cached_query_that_gives_roads(server, sketch, tmp_path):
    path = download_roads(BOUNDS, margin_m=0, server=server.url, cache_folder=tmp_path / "cache")
    nearby = [edge + 0.001 for edge in BOUNDS]
    assert download_roads(nearby, margin_m=0, server=server.url, cache_folder=path.parent) == path
    [(asked, query)] = server.asked
    assert asked == "/api/interpreter"
    corners = [float(number) for number in re.findall(r"-?\d+\.\d+", query)]
    assert min(abs(corner - edge) for corner in corners for edge in BOUNDS) > 0.01
    save_copy(path, tmp_path / "roads.osm")
    for file in (path, tmp_path / "roads.osm"):
        assert sketch.seconds(sketch.open(file), (0, 0), (1000, 500)) == 50 + 50


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        ((429, "slow down"), "too busy"),
        ((504, "timeout"), "too busy"),
        ((200, {"elements": [], "remark": "runtime error: timed out"}), "gave up.*timed out"),
        ((200, "<html>Sign in</html>"), "did not answer as an Overpass server"),
    ],
    ids=["429", "504", "remark", "web page"],
)
def test_a_failure_is_explained_and_neither_retried_nor_cached(server, tmp_path, reply, cause):
    server.reply = reply
    with pytest.raises(InputError, match=f"{cause}.*--server"):
        download_roads(BOUNDS, server=server.url, cache_folder=tmp_path)
    assert len(server.asked) == 1
    assert not list(tmp_path.iterdir())


def test_being_offline_is_explained(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{unused.getsockname()[1]}/api"
    with pytest.raises(InputError, match="may be offline"):
        download_roads(BOUNDS, server=url, cache_folder=tmp_path)


def test_cancelling_ends_a_download_that_hangs(server, tmp_path):
    monitor, cancelled_at = Monitor(), []
    server.reply = None
    server.on_silence = lambda: (cancelled_at.append(time.monotonic()), monitor.cancel())
    with pytest.raises(CancelledError):
        download_roads(BOUNDS, server=server.url, cache_folder=tmp_path, monitor=monitor)
    assert time.monotonic() - cancelled_at[0] < 30  # OSMnx alone would wait 180 s
    assert not multiprocessing.active_children()
    assert not list(tmp_path.iterdir())


def test_the_area_is_rounded_outward_past_the_margin():
    assert area_asked_for(BOUNDS, margin_m=0) == (-122.45, 37.75, -122.4, 37.8)
    assert area_asked_for(BOUNDS, margin_m=2000) == (-122.5, 37.7, -122.35, 37.8)
    assert area_asked_for((10, 50, 10, 50), margin_m=0) == (9.95, 49.95, 10.05, 50.05)


def test_too_large_an_area_is_refused_without_asking(server, tmp_path):
    with pytest.raises(InputError, match="over the limit"):
        download_roads((-124, 36, -120, 39), server=server.url, cache_folder=tmp_path)
    assert not server.asked


def test_the_command_saves_the_roads_around_the_calls(server, sketch, monkeypatch, capsys):
    monkeypatch.setattr("platformdirs.user_cache_path", lambda *_, **__: sketch.folder / "cache")
    calls, roads = sketch.folder / "calls.csv", sketch.folder / "roads.osm"
    calls.write_text(
        "received,type,longitude,latitude\n"
        "2024-03-14 10:15:07,fire,-122.4321,37.7654\n"
        "2024-03-15 18:40:51,fire,-122.4123,37.7777\n"
    )
    flags = ["--calls", str(calls), "-o", str(roads), "--margin-km", "0", "--json"]
    with pytest.raises(SystemExit, match="0"):
        main(["download-roads", "--server", server.url, *flags])
    assert json.loads(capsys.readouterr().out)["bounds"] == [-122.45, 37.75, -122.4, 37.8]
    assert sketch.seconds(sketch.open(roads), (0, 0), (1000, 0)) == 50
