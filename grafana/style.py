"""What colours mean. Blue, orange and red stay apart for colour-blind readers; grey is unknown."""

from dataclasses import dataclass

from grafana_foundation_sdk.builders.dashboard import FieldColor, ThresholdsConfig
from grafana_foundation_sdk.models import dashboard as model

WELL, WARNING, CRITICAL, UNKNOWN, PLAIN = "blue", "orange", "dark-red", "#6e6e6e", "text"
NO_DATA = "No data"


@dataclass(frozen=True)
class Scale:
    """A unit, and the values from which each colour applies."""

    unit: str
    steps: tuple[tuple[float, str], ...] = ((0, PLAIN),)
    decimals: int | None = None
    names: tuple[str, ...] = ()  # to show in place of 0, 1, ...

    @property
    def judges(self) -> bool:
        return len(self.steps) > 1

    def mappings(self) -> list[model.ValueMapping]:
        unknown = model.ValueMappingResult(NO_DATA, UNKNOWN)
        missing = model.DashboardSpecialValueMapOptions(
            model.SpecialValueMatch.NULL_AND_NAN, unknown
        )
        named = {
            str(value): model.ValueMappingResult(name) for value, name in enumerate(self.names)
        }
        return [model.SpecialValueMap(missing), *([model.ValueMap(named)] if named else [])]

    def thresholds(self) -> ThresholdsConfig:
        # Grafana gives a missing value the base colour.
        steps = [model.Threshold(value, colour) for value, colour in ((None, UNKNOWN), *self.steps)]
        return ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(steps)


# The limits of BrakewatchHighRate and BrakewatchVeryHighRate.
RATE = Scale("percentunit", ((0, WELL), (0.003, WARNING), (0.012, CRITICAL)), decimals=3)
AGE = Scale("s", ((0, WELL), (20, WARNING), (60, CRITICAL)), decimals=0)
DELAY = Scale("s", ((0, WELL), (5, WARNING), (30, CRITICAL)))
LOST_SHARE = Scale("percentunit", ((0, WELL), (0.01, WARNING)), decimals=2)
ANY_WARNS = Scale("short", ((0, WELL), (0.5, WARNING)), decimals=0)
ANY_IS_CRITICAL = Scale("short", ((0, WELL), (0.5, CRITICAL)), decimals=0)
UNJUDGED = Scale("percentunit", ((0, WELL), (0.1, WARNING), (0.5, CRITICAL)), decimals=1)
ALARM_DELAY = Scale("s", ((0, WELL), (0.2, WARNING), (0.5, CRITICAL)))
STATUS = Scale("none", ((0, CRITICAL), (2, WELL)), names=("Down", "No Kafka", "Up"))
UP = Scale("none", ((0, CRITICAL), (1, WELL)), names=("Down", "Up"))
TRUST = Scale("none", ((0, WELL), (1, CRITICAL)), names=("Trusted", "Untrusted"))
FILTER = Scale(
    "none",
    ((0, WELL), (2, CRITICAL)),
    names=("Unfiltered", "Filtered", "Too rough", "Too rough"),
)
# No scale is below 0.05, so 0 can stand for a reading that has expired or is faulty.
BRAKES = Scale("percentunit", ((0.01, WARNING), (1, WELL)), decimals=0, names=("Unknown",))
COUNT = Scale("short", decimals=0)
NUMBER = Scale("short")
SHARE = Scale("percentunit")


def by_threshold() -> FieldColor:
    return FieldColor().mode(model.FieldColorModeId.THRESHOLDS)


def fixed(colour: str) -> FieldColor:
    return FieldColor().mode(model.FieldColorModeId.FIXED).fixed_color(colour)
