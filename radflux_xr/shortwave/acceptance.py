"""Which of a day's fitted coefficients are trusted (Long and Ackerman 2000, section 6).

`fit` is a record of a and b for the total, the global and the diffuse ratio, with an entry for
each day. The bounds on a and b are the operational programs': the paper has only those on the
ratio's exponent.
"""

import numpy as np

from radflux_xr.core.arrays import Floats, Gridded, Mask, Record
from radflux_xr.settings import FitSettings

TOTALS = ("total_a", "total_b", "global_a", "global_b")
RATIO = ("ratio_a", "ratio_b")


def has_enough_minutes(minutes: Floats, rules: FitSettings) -> Mask:
    """About two clear hours, so that minutes wrongly taken for clear are a minority."""
    return minutes >= rules.least_minutes


def reaches_noon(highest_mu: Floats, noon: Gridded, rules: FitSettings) -> Mask:
    """Before the last pass, the total needs a clear sample at 80 % of the noon μ or more."""
    return highest_mu >= rules.noon_reach * noon


def has_high_sun(high_sun_minutes: Floats, minutes: Floats, rules: FitSettings) -> Mask:
    """In the last pass, it needs 45 % of the samples above 60 % of the noon μ."""
    return high_sun_minutes >= rules.high_sun_share * minutes


def reaches_low_sun(lowest_mu: Floats, rules: FitSettings) -> Mask:
    """The ratio's exponent needs a clear sample at a μ of 0.4 or less."""
    return lowest_mu <= rules.ratio_reach


def ratio_is_too_steep(fit: Record, rules: FitSettings) -> Mask:
    """Its exponent is not used, but its a is."""
    return fit.ratio_b < rules.ratio_b_min


def ratio_is_too_flat(fit: Record, rules: FitSettings) -> Mask:
    """Haze or cloud came near noon, which spoils both its coefficients."""
    return fit.ratio_b > rules.ratio_b_max


def global_is_plausible(fit: Record, a_limit: float, rules: FitSettings) -> Mask:
    return (fit.global_a <= a_limit) & (fit.global_b >= rules.b_min) & (fit.global_b <= rules.b_max)


def sum_is_plausible(fit: Record, rules: FitSettings) -> Mask:
    exponent = (fit.total_b >= rules.b_min) & (fit.total_b <= rules.sum_b_limit)
    return (fit.total_a <= rules.a_limit) & exponent


def accept_initial(fit: Record, rules: FitSettings) -> None:
    """Blank what the first pass rejects. It only has to find a start, so its bounds are wide."""
    _replace_implausible_sum(fit, rules)
    accepted = global_is_plausible(fit, rules.initial_a_limit, rules)
    accepted &= fit.ratio_a <= rules.ratio_a_limit
    accepted &= (fit.ratio_b >= rules.initial_ratio_b_min) & (
        fit.ratio_b <= rules.initial_ratio_b_max
    )
    fit.ratio_b[fit.ratio_b < rules.initial_ratio_b_kept] = np.nan
    _reject_coefficients(fit, (*TOTALS, *RATIO), ~accepted)


def accept(fit: Record, covers_noon: Mask, covers_low_sun: Mask, rules: FitSettings) -> None:
    """Blank what a later pass rejects."""
    _replace_implausible_sum(fit, rules)
    bad_total = ~(global_is_plausible(fit, rules.a_limit, rules) & covers_noon)
    bad_exponent = ~covers_low_sun | ratio_is_too_steep(fit, rules)
    flat = ratio_is_too_flat(fit, rules) & (~bad_exponent | rules.flat_ratio_first)
    bad_ratio = flat | (fit.ratio_a > rules.ratio_a_limit)
    _reject_coefficients(fit, TOTALS, bad_total)
    fit.ratio_b[bad_exponent] = np.nan
    _reject_coefficients(fit, RATIO, bad_ratio)
    if rules.joint_rejection:
        _reject_coefficients(fit, RATIO, bad_total & bad_exponent)


def _replace_implausible_sum(fit: Record, rules: FitSettings) -> None:
    """The total is the sum of the components. Where its fit is poor, the global's serves."""
    poor = ~sum_is_plausible(fit, rules)
    fit.total_a[poor], fit.total_b[poor] = fit.global_a[poor], fit.global_b[poor]


def _reject_coefficients(fit: Record, names: tuple[str, ...], days: Mask) -> None:
    for name in names:
        fit[name][days] = np.nan
