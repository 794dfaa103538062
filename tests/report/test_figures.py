"""What the figures' axes show."""

import numpy as np

from fieldcal.report import style


def laid_out(low, high):
    figure = style.new(2, 3)
    for axes in figure.subplots(1, 3):
        axes.plot([low, high], [0, 1])
        axes.set(xticks=np.linspace(low, high, 3), yticks=[])
    style.settle_layout(figure)
    return figure.axes


def test_ticks_are_slanted_only_where_they_would_collide():
    with style.journal():
        crowded, roomy = laid_out(0.00025, 0.00075), laid_out(0, 2)
    assert all(label.get_rotation() == 45 for axes in crowded for label in axes.get_xticklabels())
    assert not any(label.get_rotation() for axes in roomy for label in axes.get_xticklabels())
