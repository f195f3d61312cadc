"""What each figure of a site's page shows, and what to look for in it."""

from typing import NamedTuple


class Caption(NamedTuple):
    subject: str  # also names the figure where it is absent
    guidance: str

    def __str__(self) -> str:
        return f"{self.subject[0].upper()}{self.subject[1:]}. {self.guidance}"


CLEAREST_DAY = Caption(
    "the day with the most clear minutes",
    "The dashed clear sky should lie on the measurements wherever the minutes are shaded.",
)
PARTLY_CLEAR_DAY = Caption(
    "a partly clear day",
    "The shading should stop where clouds make the curves ragged, and the panel of tests says "
    "why each other minute failed.",
)
BEST_MEASURED_DAY = Caption(
    "the day with the most measurements",
    "No day has a clear minute: if this one looks cloudless, see which test fails.",
)
THRESHOLDS = Caption(
    "the thresholds of Correa's method",
    "They come from the site's own cloud cover. Days above their month's threshold count as "
    "clear, so one that stands apart from its neighbours is in doubt.",
)
AEROSOL = Caption(
    "the aerosol optical depth",
    "Thin cirrus, and dirt or frost on the pyrheliometer, count as aerosol. The cleanest days "
    "should stay a little above zero: a step in them points to the calibration. Only the "
    "continuous method includes the haziest minutes.",
)
ANOMALIES = (
    "A trend that rests on a jump or on a few years at one end may come from the instruments."
)
RUNNING_TRENDS = "A trend is robust if it keeps its sign when the period changes."

PUBLISHED = {
    "downwelling_shortwave": Caption(
        "the shortwave",
        "Daylight is centred on 12 h if the clock is right. A dark line that returns each year "
        "is the shadow of something near the sensor.",
    ),
    "downwelling_longwave": Caption(
        "the longwave",
        "It should follow the seasons, and be higher under cloud. A sudden lasting change, or a "
        "line at a fixed hour, points to the instrument.",
    ),
    "history": Caption(
        "the station's history",
        "Both panels stay near zero while the sensors are sound. A step in the upper one means "
        "that one sensor changed. A step in the lower one alone is shared by all of them, and "
        "may be a real change of the air.",
    ),
    "coefficients": Caption(
        "the coefficients",
        "Look for jumps, and for long stretches without a fitted day.",
    ),
    **{
        component: Caption(
            f"the {component} on clear minutes",
            "The differences of measured and fitted should lie evenly about zero. A bend means "
            "that the curve misses the shape of the day.",
        )
        for component in ("total", "diffuse")
    },
    "clearsky_tests": Caption(
        "the detector's tests",
        "A minute that fails none is clear. A season in which one test alone fails suggests "
        "haze, or a limit that does not suit the site.",
    ),
    "cloud_effect": Caption(
        "the monthly cloud effect",
        "Clouds take shortwave away and add longwave, so a month with the other sign casts doubt "
        "on its clear sky.",
    ),
    "cloudfraction_shortwave": Caption(
        "the sky cover from the shortwave",
        "It needs a sun well above the horizon. A season in which it never nears zero may be "
        "hazy, or have a clear-sky diffuse that is too low.",
    ),
    "cloudfraction_longwave": Caption(
        "the sky cover from the longwave",
        "It misses high and thin cloud. By day it should otherwise resemble the cover from the "
        "shortwave.",
    ),
    "cloud_types": Caption(
        "the cloud types",
        "They are rough classes of brightness and variability. A large share of Other means that "
        "the classes suit the site badly.",
    ),
    "duchon": Caption(
        "the minutes in Duchon's diagram",
        "Those outside every box are of type Other. Cloudless minutes should gather in the box "
        "of Clear, at a ratio of 1.",
    ),
}

CONTINUOUS = PUBLISHED | {
    "coefficients": Caption(
        "the coefficients",
        "They only describe each day's clear-sky curve, which this method does not fit by day. "
        "Fitted marks a day with clear minutes. Look for long stretches without one, where the "
        "uncertainty grows.",
    ),
    **{
        component: Caption(
            f"the {component} on clear minutes",
            "The estimate follows these very minutes, so its agreement with the measurements says "
            "little of cloudy days: see the uncertainty.",
        )
        for component in ("total", "diffuse")
    },
    "clearsky_tests": Caption(
        "the detector's tests",
        "A minute that fails none is clear. This method has tests of its own, each shown under "
        "the name of the published test that is most like it.",
    ),
}
