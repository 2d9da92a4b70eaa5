import pytest
from pypdfium2 import PdfDocument
from reportlab.platypus import SimpleDocTemplate

from ersim.reports.right_to_left import in_drawing_order
from ersim.reports.typography import paragraph

# As in Unicode's own examples, capitals stand for letters that run from right to left.
HEBREW = str.maketrans("ABCDEF", "\u05d0\u05d1\u05d2\u05d3\u05d4\u05d5")


@pytest.mark.parametrize(
    ("written", "drawn"),
    [
        ("AB (CD)", "(DC) BA"),
        ("AB, CD 12", "12 DC ,BA"),
        ("AB 5 (north)", "(north) 5 BA"),
        ("due: AB 12, x", "due: 12 BA, x"),
        ("close AB (CD), then x", "close (DC) BA, then x"),
        ("close AB, CD [EF] 7: 12 s", "close 7 [FE] DC ,BA: 12 s"),
        ("to AB 4:30, CD (2) 5.5%", "to BA 4:30, (2) DC 5.5%"),
        ("close AB\u060c CD now", "close DC \u060cBA now"),
        ("AB is slower (at CD)", "BA is slower (at DC)"),
    ],
)
def test_names_read_from_the_right_and_keep_their_place(written, drawn):
    assert in_drawing_order(written.translate(HEBREW)) == drawn.translate(HEBREW)


def test_arabic_is_joined():
    # Salam: seen (initial), lam with alef (final), meem (isolated), drawn from the right.
    assert in_drawing_order("\u0633\u0644\u0627\u0645") == "\ufee1\ufefc\ufeb3"


def test_a_name_that_wraps_starts_on_the_top_line(tmp_path):
    name = paragraph(f"{'A' * 12} {'B' * 12}".translate(HEBREW))
    SimpleDocTemplate(str(tmp_path / "a.pdf"), pagesize=(260, 300)).build([name])
    with PdfDocument(tmp_path / "a.pdf") as pdf:
        text = pdf[0].get_textpage()
        heights = {
            text.get_text_range(at, 1): text.get_charbox(at)[1] for at in range(text.count_chars())
        }
    assert heights["\u05d0"] > heights["\u05d1"] + 5
