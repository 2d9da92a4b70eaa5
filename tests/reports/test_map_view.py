import io

import numpy as np
from reportlab.pdfgen.canvas import Canvas

from ersim.reports.map_view import MapView
from ersim.reports.typography import CELL


def test_a_label_goes_neither_on_another_nor_over_the_frame():
    view = MapView(Canvas(io.BytesIO()), (0, 0, 1000, 1000), 200, 200)

    def placed(x, y, angle=0.0):
        return view.label("Harbour Street", CELL, [(np.array([x, y]), angle)])

    assert placed(100, 100)
    assert not placed(140, 104)
    assert not placed(100, 130, np.pi / 2)
    assert not placed(190, 50)
    assert placed(190, 50, np.pi / 2)
    assert placed(100, 112)
