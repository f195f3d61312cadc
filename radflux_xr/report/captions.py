"""What each figure of a site's page shows, and what to look for in it.

A caption's first clause also names the figure where it is absent.
"""

CLEAREST_DAY = (
    "The day with the most clear minutes. The dashed clear sky should lie on the measurements "
    "wherever the minutes are shaded."
)
PARTLY_CLEAR_DAY = (
    "A partly clear day. The shading should stop where clouds make the curves ragged, and the "
    "panel of tests says why each other minute failed."
)
BEST_MEASURED_DAY = (
    "The day with the most measurements. No day has a clear minute: if this one looks cloudless, "
    "see which test fails."
)
ANOMALIES = (
    "The annual anomalies of the {}. A trend that rests on a jump or on a few years at one end may "
    "come from the instruments."
)
RUNNING_TRENDS = (
    "The running trends of the {}. A trend is robust if it keeps its sign when the period changes."
)
THRESHOLDS = (
    "The thresholds of Correa's method, from the site's own sky cover. Days above their month's "
    "threshold count as clear, so one that stands apart from its neighbours is in doubt."
)

PUBLISHED = {
    "downwelling_shortwave": (
        "The shortwave. Daylight is centred on 12 h if the clock is right. A dark line that "
        "returns each year is the shadow of something near the sensor."
    ),
    "downwelling_longwave": (
        "The longwave. It should follow the seasons, and be higher under cloud. A sudden lasting "
        "change, or a line at a fixed hour, points to the instrument."
    ),
    "history": (
        "The station's history. Both panels stay near zero while the sensors are sound. A step in "
        "the upper one means that one sensor changed. A step in the lower one alone is shared by "
        "all of them, and may be a real change of the air."
    ),
    "coefficients": (
        "The coefficients. Look for jumps, and for long stretches without a fitted day."
    ),
    **{
        part: (
            f"The {part} on clear minutes, measured against fitted. The differences should lie "
            "evenly about zero. A bend means that the curve misses the shape of the day."
        )
        for part in ("total", "diffuse")
    },
    "clearsky_tests": (
        "The detector's tests. A minute that fails none is clear. A season in which one test alone "
        "fails suggests haze, or a limit that does not suit the site."
    ),
    "cloud_effect": (
        "The monthly cloud effect. Clouds take shortwave away and add longwave, so a month with "
        "the other sign casts doubt on its clear sky."
    ),
    "cloudfraction_shortwave": (
        "The sky cover from the shortwave. It needs a sun well above the horizon. A season in "
        "which it never nears zero may be hazy, or have a clear-sky diffuse that is too low."
    ),
    "cloudfraction_longwave": (
        "The sky cover from the longwave. It misses high and thin cloud. By day it should "
        "otherwise resemble the cover from the shortwave."
    ),
    "cloud_types": (
        "The cloud types. They are rough classes of brightness and variability. A large share of "
        "Other means that the classes suit the site badly."
    ),
    "duchon": (
        "The minutes in Duchon's diagram. Those outside every box are of type Other. Cloudless "
        "minutes should gather in the box of Clear, at a ratio of 1."
    ),
}

CONTINUOUS = PUBLISHED | {
    "coefficients": (
        "The coefficients. They only describe each day's clear-sky curve, which this method does "
        "not fit by day. Fitted marks a day with clear minutes. Look for long stretches without "
        "one, where the uncertainty grows."
    ),
    **{
        part: (
            f"The {part} on clear minutes, measured against estimated. The estimate follows these "
            "very minutes, so their agreement says little of cloudy days: see the uncertainty."
        )
        for part in ("total", "diffuse")
    },
    "clearsky_tests": (
        "The detector's tests. A minute that fails none is clear. This method has tests of its "
        "own, each shown under the name of the published test that is most like it."
    ),
}
