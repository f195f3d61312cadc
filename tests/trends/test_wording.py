"""The sentences that say why a trend is absent."""

import pandas as pd

from radflux_xr.trends.wording import omissions


def table(*rows):
    return pd.DataFrame(rows, columns=["site", "series", "method", "years"])


def test_a_short_series_is_named_only_where_the_site_has_other_trends():
    short = ("pay", "clear_sky", "seasonal_maximum", 9)
    (alone,) = omissions(table(short), least_years=10, uncalibrated={})
    (beside,) = omissions(
        table(("pay", "all_sky", "measured", 10), short), least_years=10, uncalibrated={}
    )
    assert alone.endswith("there are 9 or fewer at pay.")
    assert beside.startswith(alone)
    assert beside.endswith("this leaves out clear_sky/seasonal_maximum.")
