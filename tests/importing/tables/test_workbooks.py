import struct
from datetime import datetime, timedelta

import openpyxl

from tests.importing.exports import CALLS, HEADER, assert_is_the_log, located, look, read

END, FREE, DATE_AND_TIME = 0xFFFFFFFE, 0xFFFFFFFF, 22


def record(kind, body=b""):
    return struct.pack("<HH", kind, len(body)) + body


def cell(row, column, value):
    if isinstance(value, str):
        head = struct.pack("<4HB", row, column, 0, len(value), 1)
        return record(0x204, head + value.encode("utf-16-le"))
    dated = isinstance(value, datetime)
    number = (value - datetime(1899, 12, 30)) / timedelta(days=1) if dated else value
    return record(0x203, struct.pack("<3Hd", row, column, dated, number))


def excel_97_stream(rows):
    def start(part):
        return record(0x809, struct.pack("<2H12x", 0x600, part))

    def book(sheet_at):
        styles = [record(0xE0, struct.pack("<2H16x", 0, form)) for form in (0, DATE_AND_TIME)]
        sheet = record(0x85, struct.pack("<I2x2B", sheet_at, 3, 0) + b"Log")
        return b"".join([start(5), *styles, sheet, record(0xA)])

    cells = [cell(r, c, value) for r, row in enumerate(rows) for c, value in enumerate(row)]
    return b"".join([book(len(book(0))), start(0x10), *cells, record(0xA)])


def compound_file(stream):
    """Sector 0 is the allocation table, 1 the directory, and 2 to 9 the stream."""

    def entry(name, kind, child, sector, size):
        text = name.encode("utf-16-le")
        fields = (text, len(text) + 2, kind, 1, FREE, FREE, child, sector, size)
        return struct.pack("<64sH2B3I36xIQ", *fields)

    header = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + struct.pack(
        "<16x5H6x10I", 0x3E, 3, 0xFFFE, 9, 6, 0, 1, 1, 0, 4096, END, 0, END, 0, 0
    )
    table = struct.pack("<10I", 0xFFFFFFFD, END, *range(3, 10), END)
    directory = entry("Root Entry", 5, 1, END, 0) + entry("Workbook", 2, FREE, 2, 4096)
    sectors = header.ljust(512, b"\xff") + table.ljust(512, b"\xff") + directory.ljust(512, b"\0")
    return sectors + stream.ljust(4096, b"\0")


def test_an_excel_97_workbook_with_a_title_and_dates(tmp_path):
    rows = [[number, datetime.fromisoformat(time), *rest] for number, time, *rest in CALLS]
    path = tmp_path / "log.xls"
    path.write_bytes(compound_file(excel_97_stream([["Calls in May"], [], HEADER, *rows])))
    assert_is_the_log(look(path))


def test_an_arrival_on_the_stroke_of_midnight_is_kept(tmp_path):
    received = [datetime(2024, 5, 16, 23, 55) - timedelta(hours=n) for n in range(20)]
    book = openpyxl.Workbook()
    times = [[time, time + timedelta(minutes=5)] for time in received]
    for row in located(["Received", "Arrived"], times):
        book.active.append(row)
    book.save(tmp_path / "log.xlsx")
    calls = read(tmp_path, calls=tmp_path / "log.xlsx").calls
    assert list(calls.responses["arrived_s"] - calls.received_s) == [300] * 20
