import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

from radflux_xr import RadfluxError, trends
from tests.support import nothing_computes
from tests.trends.records import record


@pytest.fixture(scope="module")
def daily():
    sites = [record(site="a"), record(1995, 2012, site="b", latitude=-23.8, seed=1)]
    return xr.concat(sites, "site", join="outer")


@pytest.mark.slow
@pytest.mark.parametrize("chunks", [{"site": 1, "day": 1000}, {"site": 2}])
def test_lazy_equals_eager(daily, chunks):
    with nothing_computes():
        lazy = trends.analyze(daily.chunk(chunks))
    assert lazy["trend"].chunks
    xr.testing.assert_identical(lazy.compute(), trends.analyze(daily))


def test_a_site_does_not_depend_on_the_others(daily):
    alone = trends.analyze(daily.sel(site="b", day=slice("1995", None))).isel(site=0)
    together = trends.analyze(daily).sel(site="b")
    for name in ("trend", "ci_low", "threshold", "threshold_ci_low", "step_score", "true_positive"):
        np.testing.assert_allclose(alone[name], together[name], rtol=1e-4)


@pytest.mark.slow
def test_an_earlier_result_serves_as_thresholds(daily):
    again = trends.analyze(daily, start=1998, thresholds=trends.analyze(daily))
    afresh = trends.analyze(daily, start=1998)
    xr.testing.assert_identical(again["trend"], afresh["trend"])
    one = trends.tables(again.sel(site="b"))["trends"]
    np.testing.assert_array_equal(one["trend"], afresh["trend"].sel(site="b"))


def test_every_variable_is_described(daily):
    result = trends.analyze(daily)
    assert [name for name, v in result.items() if "long_name" not in v.attrs] == []
    assert result["trend"].attrs["units"] == "W m-2 (10 year)-1"


def test_wrong_calls_are_named(daily):
    with pytest.raises(RadfluxError, match="did you mean 'min_years'"):
        trends.TrendSettings(min_year=5)
    with pytest.raises(RadfluxError, match="the record runs from 1990 to 2012"):
        trends.analyze(daily, start=2020)
    with pytest.raises(RadfluxError, match="after the last"):
        trends.analyze(daily, start=2005, end=1995)
    with pytest.raises(RadfluxError, match="hold none of downwelling_shortwave"):
        trends.analyze(daily.rename(downwelling_shortwave="ghi"))
    with pytest.raises(RadfluxError, match="cloud_fraction runs from 0 to 1"):
        trends.analyze(daily.assign(cloud_fraction=100 * daily["cloud_fraction"]))
    with pytest.raises(RadfluxError, match="no latitude"):
        trends.analyze(daily.drop_vars("latitude"))


@pytest.mark.slow
def test_science_imports_no_io():
    code = "import sys, radflux_xr.trends; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "radflux_xr.trends.correa" in modules
    assert "radflux_xr.readers" not in modules
    assert "radflux_xr.cli" not in modules


def test_monthly_means_give_the_all_sky_and_say_that_they_give_no_clear_sky():
    daily = record(brightening=0.02)[["downwelling_shortwave"]]
    months = daily["day"].values.astype("datetime64[M]").astype(int)
    means = daily["downwelling_shortwave"][0].to_series().groupby(months).transform("mean")
    monthly = daily.copy(data={"downwelling_shortwave": means.to_numpy()[None]})
    result = trends.analyze(
        monthly.assign(from_monthly_means=xr.ones_like(monthly["downwelling_shortwave"]))
    )
    (row,) = trends.tables(result)["trends"].itertuples()
    assert (row.series, row.method) == ("all_sky", "measured")
    of_days = trends.analyze(daily)["trend"].sel(estimate="all_sky/measured").item()
    assert row.trend == pytest.approx(of_days)
    (caution,) = trends.cautions(result)
    assert "no clear sky" in caution
