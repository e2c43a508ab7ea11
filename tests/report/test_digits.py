from decimal import Decimal

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from stochnet_pyomo.probability.estimates import exactly, proportion
from stochnet_pyomo.report.digits import capacity_format, percent_up, printable, reliability_text

TARGETS = st.sampled_from([0.5, 0.9, 0.95, 0.9997, 1 - 2.4 / 8760, 1.0])


@given(TARGETS, st.integers(1, 14))
def test_an_exact_reliability_below_p_is_printed_below_p(p, places):
    value = p - 10.0**-places
    shown = float(reliability_text(exactly(value), p).split()[0])
    assert shown < p
    assert shown == pytest.approx(value, abs=1e-7)


@given(TARGETS, st.integers(20, 10**7), st.integers(1, 3))
def test_a_sampled_one_is_too_and_keeps_its_interval(p, samples, fewer):
    found = proportion(int(p * samples) - fewer, samples)
    shown, interval = reliability_text(found, p).split(" ", 1)
    assert float(shown) < p
    assert str(found).endswith(interval)


def test_a_reliability_at_or_above_p_is_left_alone():
    assert reliability_text(exactly(0.95), 0.95) == "0.95 (exact)"
    assert reliability_text(exactly(1), 0.95) == "1 (exact)"
    assert reliability_text(exactly(1 - 1e-10), 0.95) == "0.9999999 (exact)"


@given(st.lists(st.floats(-1e12, 1e12), min_size=1, max_size=6))
@example([-1e-9, 5.5])
def test_capacities_are_never_rounded_down(totals):
    text, largest = capacity_format(totals), max(map(abs, totals))
    for total in totals:
        assert -1e-11 * abs(total) <= float(Decimal(text(total)) - Decimal(total)) <= 1e-5 * largest + 1e-300
        assert float(text(total)) or not text(total).startswith("-")


def test_short_numbers_stay_short():
    assert [*map(capacity_format([13.0, 6.5]), (13.0, 6.5))] == ["13.0", "6.5"]
    assert capacity_format([74.0])(74.00000000000001) == "74"


def test_a_gap_never_looks_smaller():
    assert [*map(percent_up, (0, 1e-6, 0.0101, 0.01011))] == ["0%", "under 0.01%", "1.01%", "1.02%"]


def test_control_characters_are_spelled_out():
    assert printable("\x1b[2JSão\n") == "\\x1b[2JSão\\n"
