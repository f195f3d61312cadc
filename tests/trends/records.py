"""Seeded daily records with a known clear sky, for the tests of the trend analysis."""

import numpy as np
import pandas as pd
import xarray as xr

from radflux_xr import trends


def empty(first=1990, last=2009, latitude=52.1, longitude=5.18, site="a"):
    """One site's coordinates, and its top-of-atmosphere irradiance as an array."""
    day = pd.date_range(f"{first}-01-01", f"{last}-12-31", unit="ns")
    place = {"latitude": ("site", [latitude]), "longitude": ("site", [longitude])}
    ds = xr.Dataset(coords={"site": [site], "day": day, **place})
    return ds, trends.toa_irradiance(ds).values[0]


def filled(ds, **values):
    return ds.assign({k: (("site", "day"), np.asarray(v, float)[None]) for k, v in values.items()})


def record(first=1990, last=2009, *, brightening=0.0, seed=0, **place):
    """Weather under a clear-sky transmittance that rises by `brightening` a decade."""
    ds, toa = empty(first, last, **place)
    rng = np.random.default_rng(seed)
    decades = np.arange(toa.size) / 3652.5
    clear = toa * (0.72 + brightening * (decades - decades.mean()) + rng.normal(0, 0.01, toa.size))
    cloud = rng.beta(0.6, 0.5, toa.size)
    return filled(ds, downwelling_shortwave=clear * (1 - 0.75 * cloud**3), cloud_fraction=cloud)


def frame(ds):
    """A record as a table with the columns date, ghi and cloud_fraction."""
    table = ds.isel(site=0).reset_coords(drop=True).to_dataframe().rename_axis("date")
    return table.rename(columns={"downwelling_shortwave": "ghi"}).round(3)


def annual(values, first=1990):
    values = np.atleast_2d(values)
    return xr.DataArray(values, {"year": first + np.arange(values.shape[1])}, ("site", "year"))


def noisy_lines(count, years, rho, seed, gaps=0.15):
    """Lines of 2 per decade with AR(1) noise, random gaps and one outage of two years."""
    rng = np.random.default_rng(seed)
    noise = rng.normal(size=(count, years))
    for k in range(1, years):
        noise[:, k] = rho * noise[:, k - 1] + np.sqrt(1 - rho**2) * noise[:, k]
    values = 0.2 * np.arange(years) + 3 * noise
    values[rng.random(values.shape) < gaps] = np.nan
    outage = rng.integers(1, years - 2, (count, 1)) + np.arange(2)
    np.put_along_axis(values, outage, np.nan, 1)
    return annual(values)


def station_days(*, aerosol=0.0, moistening=0.0, clouding=0.0, seed=0, **place):
    """Twenty years of a station's daily means. Each change is that of a logarithm, per decade.

    The clear sky goes by the vapour pressure to the power -0.04.
    """
    ds, toa = empty(**place)
    rng = np.random.default_rng(seed)
    decades = (np.arange(toa.size) - toa.size / 2) / 3652.5
    summer = -np.cos(2 * np.pi * np.arange(toa.size) / 365.25)
    vapour = 9 * np.exp(0.5 * summer + moistening * decades + rng.normal(0, 0.2, toa.size))
    haze = aerosol * decades + 0.02 * summer + rng.normal(0, 0.01, toa.size)
    clear = 0.8 * toa * vapour**-0.04 * np.exp(-haze)
    cloud = rng.beta(0.6, 0.5, toa.size)
    measured = clear * (1 - 0.5 * cloud) * np.exp(-clouding * decades)
    return filled(
        ds,
        downwelling_shortwave=measured,
        clearsky_downwelling_shortwave=clear,
        cloud_effect_shortwave=measured - clear,
        direct_downwelling_shortwave=0.8 * (1 - cloud) * measured,
        diffuse_downwelling_shortwave=(0.2 + 0.8 * cloud) * measured,
        cloud_fraction=cloud,
        cloudfraction_shortwave=cloud,
        clear_share=(1 - cloud) ** 2,
        daytime_vapour=vapour,
    )
