"""Draw the manual's figures from simulated days: python docs/figures.py."""

import contextlib
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import radflux_xr as rx
from radflux_xr.simulate import SimulatedSite, simulate

IMAGES = Path(__file__).parent / "images"
HOUR = (np.arange(1440) + 0.5) / 60
BLUE, ORANGE = "#0072b2", "#d55e00"


def summer(site, *methods):
    frame = simulate(site, "2021-06-01", "2021-07-20")
    place = {name: getattr(site, name) for name in ("latitude", "longitude", "elevation")}
    stations = rx.from_dataframe(frame.iloc[:, :9], site="sim", label="start", **place).compute()
    return [rx.analyze(stations, rx.Settings(method=m)).isel(site=0) for m in methods]


def half_clear(results):
    """Days with a clear morning and a cloudy afternoon."""
    clear = results.clearsky_detected
    return (clear[:, 400:740].mean("minute") > 0.9) & (clear[:, 880:1000].mean("minute") < 0.05)


def smoke():
    site = SimulatedSite(smoke=25, smoke_depth=1.2, cloudiness=0.35, seed=7)
    usual, continuous = summer(site, "operational", "continuous")
    gap = (usual - continuous).clearsky_downwelling_shortwave.mean("minute")
    day = int(
        gap.where(continuous.clear_minutes < 680)
        .where(continuous.clear_minutes > 330)
        .argmax("day")
    )
    figure, ax = plt.subplots(figsize=(7.5, 3.4), layout="constrained")
    ax.plot(HOUR, usual.downwelling_shortwave[day], color="0.7", lw=1, label="Measured", zorder=1)
    clear = continuous.downwelling_shortwave[day].where(continuous.clearsky_detected[day] == 1)
    ax.plot(HOUR, clear, color="0.7", lw=5, label="Measured and cloudless")
    for results, colour, method in (
        (usual, ORANGE, "operational"),
        (continuous, BLUE, "continuous"),
    ):
        clear = results.clearsky_downwelling_shortwave[day]
        ax.plot(HOUR, clear, color=colour, lw=1.6, label=f"Clear sky, {method}")
    ax.set(xlim=(4, 20), ylim=0, xlabel="Local solar time (h)", ylabel="Shortwave (W m$^{-2}$)")
    ax.set_title("A simulated smoky day with some cloud", loc="left")
    ax.legend(frameon=False, loc="upper right", fontsize="small")
    figure.savefig(IMAGES / "smoke.png", dpi=110)


def four_tests():
    (results,) = summer(SimulatedSite(aerosol=0.06, cloudiness=0.45, seed=2), "operational")
    day = results.isel(day=int(half_clear(results).argmax("day")))
    mu = day.cosine_zenith.where(day.cosine_zenith > 0.1)
    ratio = day.diffuse_downwelling_shortwave / day.downwelling_shortwave / mu**-0.8
    top = 1365 * abs(mu.shift(minute=1) - mu.shift(minute=-1))
    panels = {
        "Test 1: $F_N$ (W m$^{-2}$)": (
            day.ghi / mu**day.global_b,
            [0 * mu + day.global_a + sign * 150 for sign in (-1, 1)],
            (0, 1700),
        ),
        "Test 2: diffuse (W m$^{-2}$)": (day.dhi + 0 * mu, [200 * np.sqrt(mu)], (0, 400)),
        "Test 3: |ΔF| (W m$^{-2}$)": (
            abs(day.ghi.shift(minute=1) - day.ghi.shift(minute=-1)) + 0 * mu,
            [top + 2 * mu, top - 1 / mu],
            (0, 15),
        ),
        "Test 4: standard deviation of $D_N$": (
            ratio.rolling(minute=11, center=True).std(),
            [0 * mu + 0.0012],
            (0, 0.006),
        ),
    }
    figure, axes = plt.subplots(2, 2, figsize=(8, 5), sharex=True, layout="constrained")
    for ax, (title, (values, limits, heights)) in zip(axes.flat, panels.items(), strict=True):
        clear = day.clearsky_detected == 1
        ax.fill_between(HOUR, *heights, where=clear, color=BLUE, alpha=0.12, lw=0, label="Clear")
        ax.plot(HOUR, values, color="0.25", lw=0.7, label="Measured")
        for limit in limits:
            ax.plot(HOUR, limit, color=ORANGE, label="Limit")
        ax.set(xlim=(4.5, 19.5), ylim=heights)
        ax.set_title(title, loc="left", fontsize="medium")
    axes[0, 1].legend(frameon=False, loc="upper left")
    figure.supxlabel("Local solar time (h)", fontsize="medium")
    figure.savefig(IMAGES / "four-tests.png", dpi=100)


def trend():
    """The tutorial's own code, so that its figure is the one that a reader gets."""
    text = (IMAGES.parent / "tutorial.md").read_text(encoding="utf-8")
    names = {"rx": rx}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        exec(text.split("```python")[-1].partition("```")[0], names)
    names["ax"].figure.savefig(IMAGES / "trend.png", dpi=90)


if __name__ == "__main__":
    plt.rcParams.update({"axes.spines.top": False, "axes.spines.right": False})
    smoke()
    four_tests()
    trend()
