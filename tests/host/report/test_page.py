import math

import pytest

from host.report.page import embed, figure, number, render


def test_the_page_stands_alone_and_says_what_it_is_not():
    page = render("base.html")
    assert "not a medical device" in page
    assert "http://" not in page
    assert "https://" not in page


def test_a_label_is_never_read_as_mathtext_or_markup():
    label = r'$\nonsense{$ 休息 "<b>'
    with figure() as drawing:
        axes = drawing.subplots()
        axes.bar([label], [300])
        axes.set(title=label, yscale="log", ylim=(1, 1000))
        image = embed(drawing, label)
        ticks = [tick.get_text() for tick in axes.get_yticklabels()]
    assert image.startswith('<img src="data:image/png;base64,iVBOR')
    assert "<b>" not in image
    assert "100" in ticks


@pytest.mark.parametrize(
    ("value", "decimals", "text"),
    [
        (None, None, "–"),
        (math.nan, 1, "–"),
        (0.5, None, "0.500"),
        (812.4, None, "812"),
        (12345.6, None, "12346"),
        (-1.26, 1, "−1.3"),
        (0, None, "0"),
    ],
)
def test_numbers(value, decimals, text):
    assert number(value, decimals) == text
