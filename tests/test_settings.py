import json

import pytest

import radflux_xr as rx


def test_the_paper_has_its_own_constants_and_the_user_still_wins():
    settings = rx.Settings(method="paper", detection={"diffuse_limit": 175})
    assert settings.detection.final_tolerance == 100  # section 6
    assert (settings.fit.ratio_b_min, settings.fit.ratio_b_max) == (-0.95, -0.4)
    assert settings.fit.least_minutes == 120
    assert settings.detection.diffuse_limit == 175


@pytest.mark.parametrize("method", ["operational", "paper"])
def test_settings_come_back_from_strict_json(method):
    settings = rx.Settings(method=method)
    assert rx.Settings(**json.loads(settings.model_dump_json(), parse_constant=None)) == settings


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"fit_mod": "daily"}, "did you mean 'fit_mode'"),
        ({"diffuse_limit": 100}, "did you mean 'detection.diffuse_limit'"),
        ({"fit_mode": "weekly"}, "'auto', 'daily' or 'pooled'"),
        ({"detection": {"window": 10}}, "must be odd"),
        ({"detection": {"ratio_sd": float("nan")}}, "detection.ratio_sd"),
        ({"fit": {"b_min": 3}}, "less than b_max"),
    ],
)
def test_a_wrong_setting_is_named(values, message):
    with pytest.raises(ValueError, match=message):
        rx.Settings(**values)


def test_settings_are_immutable():
    with pytest.raises(ValueError, match="frozen"):
        rx.Settings().detection.window = 13
