import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from radflux_xr.core.robust import SYMMETRIC_TRIM, lad_line, trimmed_mean


@given(st.integers(0, 10**6), st.integers(3, 80), st.booleans())
def test_the_line_costs_what_a_linear_program_finds(seed, n, ties):
    random = np.random.default_rng(seed)
    x, y, weight = random.normal(size=n), random.standard_cauchy(n), random.uniform(0.1, 3, n)
    if ties:  # many points on one line, as in a window of overcast minutes
        x, y, weight = np.arange(min(n, 11.0)), np.minimum(np.round(y[:11]), 1), np.ones(min(n, 11))
    equations = np.hstack([np.ones((x.size, 1)), x[:, None], np.eye(x.size), -np.eye(x.size)])
    bounds = [(None, None)] * 2 + [(0, None)] * (2 * x.size)
    best = linprog([0, 0, *weight, *weight], A_eq=equations, b_eq=y, bounds=bounds).fun
    intercept, slope = lad_line(x, y, weight)
    assert weight @ np.abs(y - intercept - slope * x) == pytest.approx(best, rel=1e-7, abs=1e-9)


def test_no_line_without_a_range():
    assert np.isnan(lad_line(np.ones(5), np.arange(5.0), np.ones(5))).all()


def test_the_trimmed_mean_trims_twice():
    values = np.random.default_rng(0).standard_t(2, 200)
    kept = values[np.abs(values - values.mean()) <= 2 * values.std()]
    kept = kept[np.abs(kept - kept.mean()) <= 1.5 * kept.std()]
    assert trimmed_mean(values, SYMMETRIC_TRIM, SYMMETRIC_TRIM) == pytest.approx(kept.mean())
