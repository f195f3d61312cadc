"""Each equation of Long and Ackerman (2000) alone, with values worked out by hand."""

import numpy as np
import pytest

import radflux_xr as rx
from radflux_xr.execution.signature import new_record
from radflux_xr.shortwave import acceptance, four_tests
from radflux_xr.shortwave.detection import limits_of
from radflux_xr.shortwave.fluxes import power_law

PAPER = rx.Settings(method="paper")
LIMITS = limits_of("final", PAPER.detection)


def test_equations_1_6_and_7():
    mu, b = np.full((1, 1), 0.25, "f4"), np.full(1, 1.5, "f4")
    assert four_tests.normalised_total(140, mu, b) == pytest.approx(1120)
    assert four_tests.normalised_ratio(0.2, mu, -0.5) == pytest.approx(0.1)
    assert power_law(mu, np.full(1, 1120, "f4"), b) == pytest.approx(140)


def test_equation_2():
    assert four_tests.diffuse_is_low(74.9, 0.25, LIMITS)
    assert not four_tests.diffuse_is_low(75.1, 0.25, LIMITS)


@pytest.mark.parametrize(
    ("change", "passes"), [(1.1, False), (1.3, True), (3.9, True), (4.1, False)]
)
def test_equations_3_to_5(change, passes):
    assert four_tests.top_of_atmosphere(0.5, LIMITS.solar_constant) == 682.5
    # MIN = 3 - (0.8 + 0.1) / 0.5 = 1.2, and MAX = 3 + 2 * 0.5 = 4.
    assert four_tests.change_is_smooth(change, 3.0, 0.5, 0.8, 1, LIMITS) == passes


@pytest.mark.parametrize(("sd", "passes"), [(0.0011, True), (0.0013, False)])
def test_the_ratios_variability(sd, passes):
    ramp = np.arange(11) / np.std(np.arange(11))
    variance = four_tests.window_variance((0.1 + sd * ramp).astype("f4"), 5, 5, 1)
    assert variance == pytest.approx(sd**2, rel=1e-3)
    assert four_tests.ratio_is_steady(variance, four_tests.most_ratio_variance(1, LIMITS)) == passes


def test_the_acceptance_rules_of_section_6():
    rules, fit = PAPER.fit, new_record("daily_fit", 3)
    assert acceptance.has_enough_minutes(np.array([119, 120]), rules).tolist() == [False, True]
    assert acceptance.reaches_noon(np.array([0.39, 0.41]), 0.5, rules).tolist() == [False, True]
    assert acceptance.has_high_sun(np.array([89, 91]), 200, rules).tolist() == [False, True]
    assert acceptance.reaches_low_sun(np.array([0.41, 0.39]), rules).tolist() == [False, True]
    fit.ratio_b = -0.96, -0.8, -0.39
    assert acceptance.ratio_is_too_steep(fit, rules).tolist() == [True, False, False]
    assert acceptance.ratio_is_too_flat(fit, rules).tolist() == [False, False, True]
