"""Every constant of the trend analysis. Sections are those of Correa et al. (2022)."""

from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field, ValidationError

from radflux_xr.core.validation import Brief, describe
from radflux_xr.errors import RadfluxError

Share = Annotated[float, Field(gt=0, le=1)]
BiasCorrection = Literal["average", "sunny", "cloudy", "auto"]

BIAS_FACTORS = {"average": (1.50, 0.23), "sunny": (1.30, 0.31), "cloudy": (1.86, 0.38)}
"""Section 4.2: each factor and the half-width of its 95 % interval."""

SUNNY_COVER, CLOUDY_COVER = 0.50, 0.55
"""Section 4.2: the largest mean cover of a sunny site and the least of a cloudy one."""

CONFIDENCE = 0.95
"""The level of every interval. The paper gives the factors' uncertainty at this level only."""

DECADE = 10
"""The years that a trend is given for."""


class SettingsFields(Brief):
    """The fields of `TrendSettings`, for models that nest them."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    # Correa's method
    solar_constant: float = Field(default=1361.0, gt=0, description="W m-2; section 2")
    low_cloud_cover: Share = Field(
        default=0.25, description="a low-cloud day has less; section 3.1"
    )
    threshold_percentile: float = Field(
        default=50.0,
        ge=0,
        le=100,
        description="of a calendar month's individual thresholds; section 3.1",
    )
    min_overlap_years: int = Field(
        default=8, ge=1, description="for each calendar month; section 3.2"
    )
    resamples: int = Field(default=1000, ge=10, description="sets of years drawn; section 3.2")
    seed: int = Field(default=0, ge=0, description="of those draws")
    min_clear_days: int = Field(
        default=2, ge=1, le=31, description="for a monthly mean; section 3.3"
    )
    clear_oktas: int = Field(
        default=2, ge=0, le=7, description="most cloud on a clear day; Table 2"
    )
    bias_correction: BiasCorrection = Field(
        default="average", description="section 4.2; auto chooses by the site's mean cloud cover"
    )
    min_overlap_share: Share = Field(
        default=0.5, description="of a month's days, with both irradiance and cloud; this package"
    )
    min_toa: float = Field(
        default=10.0,
        gt=0,
        description="W m-2; below it twilight spoils the transmittance; this package",
    )

    # Completeness
    min_minute_share: Share = Field(
        default=0.8, description="of a day, for its mean; as in aggregate"
    )
    max_clearsky_uncertainty: float = Field(
        default=0.1, gt=0, description="of a day's clearsky_relative_uncertainty; this package"
    )
    min_day_share: Share = Field(
        default=0.8, description="of a month's or season's days; this package"
    )
    min_months: int = Field(
        default=10, ge=1, le=12, description="for an annual anomaly; this package"
    )
    min_aerosol_days: int = Field(
        default=3, ge=1, le=28, description="for a month's aerosol optical depth; this package"
    )
    min_years: int = Field(
        default=10, ge=5, description="annual anomalies for a trend; this package"
    )

    # Calibration
    stability_percent: float = Field(
        default=1.0,
        ge=0,
        le=100,
        description="95 % bound on the radiometers' drift in a decade; an assumption",
    )

    # Causes
    min_clear_share: Share = Field(
        default=0.25, description="of a day that shows the effect of vapour; this package"
    )
    max_pair_days: int = Field(
        default=10, ge=1, description="between two such days that are compared; this package"
    )

    # Turning points
    turning_margin: int = Field(
        default=5, ge=2, description="annual values on each side of one; this package"
    )

    # Steps
    step_score: float = Field(
        default=4.0, gt=0, description="least |t| of a reported step; this package"
    )
    step_margin: int = Field(
        default=24, ge=6, description="months on each side of a step; this package"
    )

    # Neighbours
    neighbour_distance_km: float = Field(
        default=300.0, ge=0, description="within which sites are compared; this package"
    )


class TrendSettings(SettingsFields):
    """Immutable settings of the trend analysis. A wrong key or value raises RadfluxError."""

    def __init__(self, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise RadfluxError(describe(SettingsFields, error)) from None


DEFAULTS = TrendSettings()
