"""What people read."""

import pytest

from fieldcal.report import style
from fieldcal.report.page import lettered
from fieldcal.stats.intervals import Interval


@pytest.mark.parametrize(
    ("ends", "text"),
    [
        ((0.0671, 0.3321, 0.5382), "0.332 (0.067 to 0.538)"),
        ((-7.061, -6.523, -0.004), "-6.52 (-7.06 to -0.0040)"),
        ((-1.2, 0.0001, 1.3), "0.00 (-1.20 to 1.30)"),
        ((1.8e-5, 1.2e-4, 0.032), "1.2e-04 (1.8e-05 to 3.20e-02)"),
        ((1.23451e-6, 1.23456e-6, 1.23471e-6), "1.234560e-06 (1.234510e-06 to 1.234710e-06)"),
        ((0.02, 3.4, 950), "3.4 (0.020 to 950)"),
    ],
)
def test_no_end_of_an_interval_is_rounded_away(ends, text):
    assert str(Interval(*ends)) == text


def test_a_name_that_starts_with_an_underscore_is_in_the_legend():
    axes = style.new(2).subplots()
    axes.plot([0, 1], label=style.plain("_a"))
    assert axes.get_legend_handles_labels()[1][0].endswith("_a")


def test_letters_that_no_font_has_get_a_note(caplog):
    def drawn(name):
        figure = style.new(2)
        figure.subplots().set_xlabel(name)
        with lettered(figure):
            style.settle_layout(figure)
            style.rendered(figure, "png", "")
        return figure.get_supxlabel()

    assert not drawn("κ_d Температура")
    # Linear A, which fonts seldom have.
    assert "show as boxes" in drawn("\U00010601\U00010760")
    assert "no font on this machine" in caplog.text
