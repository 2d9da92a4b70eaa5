import math
import os
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from pyproj import Transformer
from PySide6.QtCore import QBuffer, QPoint
from PySide6.QtGui import QImage
from PySide6.QtTest import QTest

from ersim._support.progress import Monitor
from ersim_app.map.tiles import KEEP_S, TileServer, load_tiles, tiles_in_view
from ersim_app.panels.background import ServerDialog
from tests.app.driving import LEFT, answer, settle

CRS = "EPSG:32610"


@pytest.fixture
def server(qapp, monkeypatch):
    """Serves red tiles on loopback, and lists what it was asked."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    tile, png = QImage(256, 256, QImage.Format.Format_RGB32), QBuffer()
    tile.fill("red")
    tile.save(png, "PNG")

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            made.asked.append((self.path, self.headers["User-Agent"]))
            self.send_response(made.status)
            self.end_headers()
            self.wfile.write(content)

        def log_message(self, *_):
            pass

    content, made = png.data().data(), HTTPServer(("127.0.0.1", 0), Handler)
    made.asked, made.status = [], 200
    made.address = f"http://127.0.0.1:{made.server_port}/{{z}}/{{x}}/{{y}}.png"
    thread = threading.Thread(target=made.serve_forever, args=(0.01,))
    thread.start()
    yield made
    made.shutdown()
    thread.join()
    made.server_close()


def switch_on(window, server):
    window.preferences.remember("tiles/address", server.address)
    window.preferences.remember("tiles/credit", "Test tiles")
    QTest.mouseClick(window.workspace.background, LEFT, pos=QPoint(7, 8))
    dialog = window.findChild(ServerDialog)
    assert dialog.address.text() == server.address and server.asked == []
    QTest.keyClick(dialog.credit, "\r")
    settle(window)


def test_tile_numbers_follow_the_usual_formula():
    longitude, latitude, zoom = -122.42, 37.77, 15
    x, y = Transformer.from_crs(4326, CRS, always_xy=True).transform(longitude, latitude)
    column = int((longitude + 180) / 360 * 2**zoom)
    row = int((1 - math.asinh(math.tan(math.radians(latitude))) / math.pi) / 2 * 2**zoom)
    # A pixel of zoom 15 is 3.8 m here.
    assert tiles_in_view((x, y, x + 3.8, y + 3.8), 1, CRS) == [(zoom, column, row)]


def test_tiles_are_off_until_asked_for_and_then_fill_the_view(server, window, workspace):
    view = workspace.map
    assert view.backdrop is None
    switch_on(window, server)
    wanted = tiles_in_view(view.bounds, view.viewport().width(), CRS)
    assert {path for path, _ in server.asked} == {f"/{z}/{x}/{y}.png" for z, x, y in wanted}
    assert all(agent.startswith("ersim/") for _, agent in server.asked)
    assert view.backdrop.credit == "Test tiles"
    shown = view.grab().toImage().pixelColor(view.width() - 5, 5)
    assert shown.red() > 2 * shown.green()


def test_a_failing_server_is_asked_once_and_switched_off(server, window, workspace):
    server.status = 429
    switch_on(window, server)
    assert "429" in answer(window)
    assert (len(server.asked), workspace.background.isChecked()) == (1, False)


def test_a_tile_is_fetched_again_only_when_old(server, tmp_path):
    def load():
        load_tiles(TileServer(server.address, ""), [(15, 5241, 12666)], CRS, tmp_path, Monitor())
        return len(server.asked)

    assert (load(), load()) == (1, 1)
    (kept,) = tmp_path.iterdir()
    os.utime(kept, (0, time.time() - KEEP_S - 1))
    assert load() == 2
