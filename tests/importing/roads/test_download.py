"""Every download here goes to a server that the test starts on loopback."""

import json
import multiprocessing
import re
import socket
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qs

import osmium
import pytest

from ersim._support.progress import Monitor
from ersim.cli import main
from ersim.errors import CancelledError, InputError
from ersim.importing.roads.download import area_asked_for, download_roads, fetch_parts, save_copy

BOUNDS = (-122.4321, 37.7654, -122.4123, 37.7777)
ONE_PART, FOUR_PARTS = (-122.5, 37.7, -122.4, 37.8), (-123.0, 37.4, -122.0, 38.0)
GAVE_UP = (200, {"elements": [], "remark": "runtime error: Query timed out"})


class Overpass(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        self.server.asked.append((self.path, parse_qs(body).get("data", [""])[0]))
        reply = self.server.first.pop(0) if self.server.first else self.server.reply
        if reply is None:
            self.server.on_silence()
            self.rfile.read()  # until the client is gone
            return
        status, body, *headers = reply
        self.send_response_only(status)
        for header in headers:
            self.send_header(*header)
        self.end_headers()
        self.wfile.write((body if isinstance(body, str) else json.dumps(body)).encode())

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
        running.first = []  # the replies that come before the usual one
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


@pytest.fixture
def waits(monkeypatch):
    """The seconds that a download in this process would have slept."""
    slept = []
    monkeypatch.setattr("ersim.importing.roads.overpass.time", SimpleNamespace(sleep=slept.append))
    return slept


def rectangles(server):
    """South, west, north and east of each query so far."""
    boxes = (re.search(r"\(([-\d.,]+)\)", query)[1] for _, query in server.asked)
    return [tuple(map(float, box.split(","))) for box in boxes]


NOON, LATER = ("Date", "Mon, 06 May 2024 12:00:00 GMT"), "Mon, 06 May 2024 12:00:40 GMT"


@pytest.mark.parametrize(
    ("first", "waited_s"),
    [
        ([(429, "", ("Retry-After", "17"))], 17),
        ([(503, "", NOON, ("Retry-After", LATER))], 40),
        ([(504, ""), (429, "", ("Retry-After", "soon"))], 2 + 5),
        ([(200, '{"elements": [', ("Content-Length", "900"))], 2),
        ([(200, '{"elements": [')], 2),
        ([(200, "<p>The server is probably too busy to handle your request.</p>")], 2),
        ([(301, "", ("Location", "/new")), (307, "", ("Location", "/newer"))], 0),
    ],
    ids=["seconds", "date", "unsaid", "broken", "unfinished", "busy page", "moved"],
)
def test_the_same_query_is_sent_again_after_the_wait_asked_for(
    server, waits, sketch, first, waited_s
):
    server.first = list(first)
    path = fetch_parts(ONE_PART, server.url, sketch.folder, Monitor())
    assert sum(waits) == waited_s
    assert rectangles(server) == [(37.7, -122.5, 37.8, -122.4)] * (len(first) + 1)
    assert len(list(osmium.FileProcessor(path))) == 6


@pytest.mark.parametrize(
    ("reply", "cause", "tries"),
    [
        ((429, "slow down"), "too busy .HTTP 429", 6),
        ((429, "", ("Retry-After", "3600")), "a wait of 60 minutes", 1),
        ((500, ""), "has a fault", 6),
        ((403, ""), "does not let this computer in", 1),
        ((404, ""), "no Overpass service at that address", 1),
        ((302, "", ("Location", "/api/interpreter")), "redirects in a circle", 8),
        (GAVE_UP, "gave up.*timed out", 3),
        ((200, "<html>Sign in</html>"), "did not answer as an Overpass server", 1),
        ((200, {"elements": [{"type": "node"}]}), "did not answer as an Overpass server", 1),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_failure_is_named_and_not_cached(server, waits, tmp_path, reply, cause, tries):
    server.reply = reply
    with pytest.raises(InputError, match=f"{cause}.*--server"):
        fetch_parts(ONE_PART, server.url, tmp_path, Monitor())
    assert len(server.asked) == tries
    assert not list(tmp_path.glob("*.pbf"))


def test_a_second_try_asks_only_for_the_parts_that_it_lacks(server, sketch):
    server.first = [server.reply, (200, {"elements": []}), (403, "")]
    with pytest.raises(InputError, match="reuse 2 of the 4 parts"):
        fetch_parts(FOUR_PARTS, server.url, sketch.folder, Monitor())
    path = fetch_parts(FOUR_PARTS, server.url, sketch.folder, Monitor())
    parts = [(s, w, round(s + 0.3, 1), w + 0.5) for s in (37.4, 37.7) for w in (-123, -122.5)]
    assert rectangles(server) == [*parts[:3], *parts[2:]]
    assert sketch.open(path).rows == 3
    assert list(sketch.folder.iterdir()) == [path]


def test_a_part_that_the_server_gives_up_on_is_fetched_in_quarters(server, sketch):
    server.first = [GAVE_UP]
    server.reply[1]["elements"][4]["tags"] = {"barrier": "block"}
    path = fetch_parts(ONE_PART, server.url, sketch.folder, Monitor())
    corners = [(south, west) for south in (37.7, 37.75) for west in (-122.5, -122.45)]
    assert [box[:2] for box in rectangles(server)[1:]] == corners
    assert "closed at 1 barrier" in sketch.said(sketch.open(path))


def test_a_server_that_is_down_or_not_secure_is_named(server, tmp_path):
    with pytest.raises(InputError, match="secure connection"):
        fetch_parts(ONE_PART, server.url.replace("http", "https"), tmp_path, Monitor())
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{unused.getsockname()[1]}/api"
        with pytest.raises(InputError, match="refused the connection"):
            fetch_parts(ONE_PART, url, tmp_path, Monitor())


def test_a_name_that_is_not_found_is_named(server, tmp_path, monkeypatch):
    def unknown(*_):
        raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")

    monkeypatch.setattr(socket, "getaddrinfo", unknown)
    with pytest.raises(InputError, match="was not found"):
        fetch_parts(ONE_PART, server.url, tmp_path, Monitor())


def test_a_server_that_stays_silent_is_asked_again(server, waits, tmp_path, monkeypatch):
    monkeypatch.setattr("ersim.importing.roads.overpass._TIMEOUTS_S", (20, 0.3))
    server.first, server.on_silence, steps = [None], lambda: None, []
    fetch_parts(ONE_PART, server.url, tmp_path, Monitor(steps.append))
    assert "The server did not answer in time. Asking again in 2 s" in [s.stage for s in steps]


def test_a_wait_is_shown_and_can_be_cancelled(server, tmp_path):
    server.reply = (429, "", ("Retry-After", "500"))
    monitor = Monitor(lambda step: "Asking again in 500 s" in step.stage and monitor.cancel())
    with pytest.raises(CancelledError):
        download_roads(BOUNDS, server=server.url, cache_folder=tmp_path, monitor=monitor)
    assert len(server.asked) == 1
    assert not multiprocessing.active_children()


def test_a_saved_answer_is_a_road_file(server, sketch):
    (path := sketch.folder / "export.json").write_text(json.dumps(server.reply[1]))
    assert sketch.seconds(sketch.open(path), (0, 0), (1000, 500)) == 50 + 50
    path.write_text(json.dumps(server.reply[1] | {"remark": GAVE_UP[1]["remark"]}))
    with pytest.raises(InputError, match="cut short"):
        sketch.open(path)


def test_cancelling_ends_a_download_that_hangs(server, tmp_path):
    monitor, cancelled_at = Monitor(), []
    server.reply = None
    server.on_silence = lambda: (cancelled_at.append(time.monotonic()), monitor.cancel())
    with pytest.raises(CancelledError):
        download_roads(BOUNDS, server=server.url, cache_folder=tmp_path, monitor=monitor)
    assert time.monotonic() - cancelled_at[0] < 30  # the socket alone would wait for minutes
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
