"""The formatter keeps significant digits, and hides noise."""

import math

import pytest

from stochastic.base.digits import figure, prints_as_zero


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ((1234.567,), "1,234.57"),
        ((2.6e-5,), "0.0000260"),
        ((-0.4321,), "-0.432"),
        ((0.99999,), "1.00"),
        ((1.2e-6, 2.6e-5), "0.0000012"),
        ((-1e-13, 1000), "0.00"),
        ((1e-13,), "0.00"),
        ((0,), "0.00"),
        ((0.26, None, 0, 2), "0.26"),
        ((1234.4, None, 0, 2), "1,234"),
        ((-math.inf,), "-inf"),
    ],
)
def test_a_figure_keeps_the_digits_of_its_total(arguments, text):
    assert figure(*arguments) == text


def test_smallness_is_judged_against_the_total():
    assert prints_as_zero(1e-6, 1000)
    assert not prints_as_zero(1e-6, 2.6e-5)
