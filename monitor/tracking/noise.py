"""How noisy a road's sensor is, and whether that calls for a filter. See docs/noise.md.

The classes are part of the recovery format: a new field needs a default.
"""

import math
from typing import NamedTuple

from monitor.columns.states import TICKS_PER_SECOND
from monitor.settings import FilterMode

# Residuals are averaged as logarithms, so that a few jumps and hard stops have little say. Whole
# numbers add up to the same sum wherever batches are cut.
LOG_UNITS = 1000
LEAST_RESIDUAL = 0.003
_GEOMETRIC_MEAN = 0.5298  # of the size of a standard normal variable

# A road is noisy from these standard deviations on, in m and m/s. Without speeds, even a little
# noise in positions makes a great deal in what is derived from them.
NOISY_POSITION, NOISY_POSITION_ALONE, NOISY_SPEED = 0.1, 0.02, 0.12
# Real driving looks like this much noise at an interval of one second, in m and m/s.
_DRIVING_IN_POSITION, _DRIVING_IN_SPEED = 0.5, 3.0
_CAUTION = 1.5  # over the root of the samples; about one standard error
_STAYS_ON = 0.6  # a filter that is on stays on down to this share of the limits
_FEWEST_SAMPLES, _FEW_SAMPLES = 2, 3.0  # n samples must exceed a limit 1 + 3 / n times
_LEAST_CONTRADICTED = 0.1  # speeds that positions bear out more often are the driving itself
_BY_CHANCE = 2  # further contradictions, such as from a hole or a jump
_WANDER = 0.5  # seconds
# No filter rescues a road beyond these, in m and m/s.
ROUGH_POSITION, ROUGH_SPEED = 1.5, 1.0


class Residuals(NamedTuple):
    """These are counts of samples, and sums over them. Each residual is scaled to one report."""

    positions: int = 0
    position_logs: int = 0
    intervals: int = 0  # ticks
    with_speeds: int = 0  # those of the positions that came with speeds
    contradicted: int = 0  # those that did not bear their speeds out, and not steadily either
    speeds: int = 0
    speed_logs: int = 0
    swings: int = 0
    swing_logs: int = 0  # changes of acceleration within a second, which show slower noise

    def plus(self, other: list[int]) -> "Residuals":
        return Residuals(*map(int.__add__, self, other))


class Noise(NamedTuple):
    """These are standard deviations of one report, in m and m/s. None means not measured."""

    position: float | None = None
    speed: float | None = None
    noisy: bool = False
    filtered: bool = False
    too_rough: bool = False
    # The filter assumes this many times the noise. Too little does more harm than too much.
    caution: float = 1.0

    def after(self, sums: Residuals, mode: FilterMode) -> "Noise":
        """Returns the verdict that follows this one, given all the evidence so far."""
        if sums.positions < _FEWEST_SAMPLES:
            return self._replace(filtered=self.filtered or mode == "on")
        seconds = sums.intervals / sums.positions / TICKS_PER_SECOND
        position, speed = _deviation(sums.position_logs, sums.positions), None
        strictness = _STAYS_ON if self.noisy else 1 + _FEW_SAMPLES / sums.positions
        has_speeds = 2 * sums.with_speeds > sums.positions
        contradicted = sums.contradicted - _LEAST_CONTRADICTED * sums.with_speeds
        limit = NOISY_POSITION if has_speeds else NOISY_POSITION_ALONE
        noisy = position > strictness * (limit + _DRIVING_IN_POSITION * seconds**2)
        noisy &= contradicted > 0 or not has_speeds
        roughest = ROUGH_POSITION * (_STAYS_ON if self.too_rough else 1)
        rough = position > roughest + _DRIVING_IN_POSITION * seconds**2
        if has_speeds:
            speed = _deviation(sums.speed_logs, sums.speeds) * (noisy or contradicted > _BY_CHANCE)
            if sums.swings >= _FEWEST_SAMPLES:
                swing = _deviation(sums.swing_logs, sums.swings)
                chance = 1 + _FEW_SAMPLES / math.sqrt(sums.swings)
                if swing > ROUGH_SPEED * (_STAYS_ON if self.too_rough else chance):
                    # Positions that bear out such speeds wander with them.
                    position, speed = max(position, swing * _WANDER), max(speed, swing)
                    rough = True
            noisy |= speed > strictness * (NOISY_SPEED + _DRIVING_IN_SPEED * seconds**2)
        filtered = mode == "on" or (mode == "auto" and noisy)
        caution = round(1 + _CAUTION / math.sqrt(sums.positions), 2)
        return Noise(round(position, 3), speed, noisy, filtered, noisy and rough, caution)


def _deviation(logs: int, count: int) -> float:
    """Returns the standard deviation of normal noise that leaves such residuals."""
    mean = math.exp(logs / count / LOG_UNITS) if count else 0
    return round(math.sqrt(max(mean**2 - LEAST_RESIDUAL**2, 0)) / _GEOMETRIC_MEAN, 3)
