"""A column of text becomes numbers exactly where no digit is lost, by exact arithmetic."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

from repad._cli.cells import TEXT, Cells
from repad._cli.numerals import Numerals


def read_exactly(texts):
    return Numerals(None, lambda: ".").read_exactly(Cells(pd.Series(texts, dtype=TEXT), str))


def survives(text):
    last_digit = Fraction(10) ** Decimal(text).as_tuple().exponent
    return round(Fraction(float(text)) / last_digit) == Fraction(text) / last_digit


@pytest.mark.parametrize("n_digits", [15, 16, 17, 18, 20])
def test_long_decimals(n_digits):
    rng = np.random.default_rng(n_digits)
    digits = rng.integers(1, 10, (300, n_digits)).astype(str)
    texts = []
    for row, point in zip(map("".join, digits), rng.integers(-4, n_digits, 300), strict=True):
        text = f"{row[:point]}.{row[point:]}" if point > 0 else f"0.{'0' * -point}{row}"
        texts.append(rng.choice(["", "-"]) + text + rng.choice(["", "", "e-07", "E12"]))
    verdicts = [read_exactly(["1.5", "", text]) is not None for text in texts]
    assert verdicts == list(map(survives, texts))


@pytest.mark.parametrize("spoilt", ["0.10000000000000000001", "-007.5", "+2.5", "1e999", "0.250"])
def test_one_text_far_down_keeps_the_column_text(spoilt):
    values = np.append(0.25, np.random.default_rng(0).normal(size=50_000))
    texts = list(map(repr, values.tolist()))
    np.testing.assert_array_equal(read_exactly(texts), values)
    assert read_exactly([*texts, spoilt]) is None


def test_digits_in_groups_are_numbers_unless_all_are_as_long_as_telephone_numbers_are():
    assert read_exactly(["555 123 456", "", "601 000 200"]) is None
    assert read_exactly(["555 123 456", "1 200", "7"]).tolist() == [555_123_456, 1200, 7]
