"""Tables of daily levels, made without any minutes."""

import numpy as np
import pandas as pd
from scipy import signal


def clear_days(years, seed=0):
    """A site with snowy winters that no albedo shows, haze that lingers, and slow brightening."""
    random = np.random.default_rng(seed)
    dates = pd.date_range("2000-01-01", periods=round(365.25 * years))
    summer = -np.cos(2 * np.pi * (dates.day_of_year.to_numpy() + 10) / 365.25)

    def weather(memory):
        shocks = random.normal(0, np.sqrt(1 - memory**2), len(dates))
        return signal.lfilter([1], [1, -memory], shocks)

    air_mass, temperature = 2.0 - 0.7 * summer, 9 + 12 * summer + 4 * weather(0.9)
    vapour, haze = 7 * np.exp(0.06 * temperature + 0.2 * weather(0.7)), weather(0.8)
    level = -0.15 - 0.12 * np.log(air_mass) - 0.05 * np.log(vapour) - 0.012 * haze
    level += 0.06 * (temperature < -2) + 0.008 * weather(0.6) + 0.002 * np.arange(len(dates)) / 365
    level[random.random(len(dates)) < 0.65] = np.nan
    columns = {
        "closure": 0.005 * weather(0.3),
        "clear_level": level,
        "global_level": level + 0.003 * weather(0.3),
        "air_mass": air_mass,
        "diffuse_share": 0.15 + 0.03 * haze + 0.01 * weather(0.1),
        "vapour": vapour,
        "temperature": temperature,
        "albedo": np.nan,
    }
    return pd.DataFrame(columns, dates.rename("day"))


def stepped(days, date, size):
    """All sensors read `size`, a fraction, more from `date` on."""
    days = days.copy()
    days.loc[date:, ["clear_level", "global_level"]] += np.log1p(size)
    return days
