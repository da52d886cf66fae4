"""Measures each road's noise from a sample of its own reports, and from the past alone.

The first seconds of a road are a probe, and a new one begins at intervals.
"""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.assumptions import by_road
from monitor.columns.frames import Frames
from monitor.columns.sorting import run_lengths, run_starts
from monitor.columns.states import ticks, to_ticks
from monitor.columns.table import Columns
from monitor.settings import Settings
from monitor.timing.admission import FORGET_AFTER
from monitor.tracking.noise import Noise, Residuals
from monitor.tracking.reports import Reports
from monitor.tracking.residuals import residuals

_PERIOD = ticks(20)
# The first probe gives a verdict at each of these seconds. Every probe ends at the last, with one.
_VERDICTS = to_ticks(np.array([0.19, 0.29, 0.49, 0.69, 0.99, 1.99, 2.99, 4.2]))
_SHORT_PROBE, _MANY_VEHICLES, _FAST = ticks(1.25), 16, 0.15  # the last is in seconds
_ENOUGH_SAMPLES = 150  # probes with fewer are added up
_FORCED = {"on": 1.0, "off": 0.0}
_PROBED_VEHICLES = 32  # on a road with more, about so many


class Measured(NamedTuple):
    """This is what is known of one clock. It is part of the recovery format."""

    noise: Noise = Noise()
    sums: Residuals = Residuals()
    settled: bool = False  # a verdict has had enough samples, so no later one may have fewer


@dataclass(frozen=True)
class StepNoise(Columns):
    """This is the verdict that holds at each step. NaN means not measured."""

    position: Floats
    speed: Floats
    filtered: Bools
    too_rough: Bools
    began: Ints  # the tick since which the road has been in view


@dataclass(frozen=True)
class Meter:
    measured: dict[int, Measured] = field(default_factory=dict)
    spans: dict[int, tuple[int, int]] = field(default_factory=dict)  # began, and the latest step
    probed: Reports = field(default_factory=Reports.empty)  # those that later ones need

    def only(self, clocks: Collection[int]) -> Self:
        return type(self)(
            {clock: self.measured[clock] for clock in clocks if clock in self.measured},
            {clock: self.spans[clock] for clock in clocks if clock in self.spans},
            self.probed[np.isin(self.probed.clock, list(clocks))].compact(),
        )

    def without(self, clocks: Collection[int]) -> Self:
        return self.only(self.spans.keys() - set(clocks))

    def joined(self, other: Self) -> Self:
        probed = Reports.concat([self.probed, other.probed])
        return type(self)(self.measured | other.measured, self.spans | other.spans, probed)

    def measure(
        self, steps: Frames, settings: Settings
    ) -> tuple[Self, StepNoise, list[tuple[str, Noise]]]:
        """Returns the meter after these steps, their noise, and the new verdicts by road."""
        first, last = run_starts(steps.clock), steps.latest
        began, silence = self._in_view(steps, first, last, ticks(settings.max_silence))
        age = steps.tick - began
        number, before = _verdict_number(age), _verdict_number(age - silence)
        opens = (age == 0) | (age // _PERIOD != (age - silence) // _PERIOD)
        due = (number != before) & (age > 0)
        probing = (age % _PERIOD < _probe_lengths(steps, age, silence)) | due | opens

        probed, sums = self._probe(steps, probing, opens, settings)
        stops = due | opens
        stops[last] |= probing[last]
        # A probe that opens must not take in what the one before it has yet to add up.
        stops[:-1] |= opens[1:] & probing[:-1]
        at = np.flatnonzero(stops)
        found = [self.measured.get(c, _UNMEASURED).noise for c in steps.clock[first].tolist()]
        verdicts = []
        if len(at):
            forgotten = silence > ticks(FORGET_AFTER)
            for clock, road, added, *flags in zip(
                steps.clock[at].tolist(),
                steps.road.take(at).tolist(),
                np.add.reduceat(sums[:, : at[-1] + 1], np.append(0, at[:-1] + 1), 1).T.tolist(),
                *(flag[at].tolist() for flag in (forgotten, opens, due)),
                strict=True,
            ):
                noise, is_news = self._update(clock, added, settings, road, *flags)
                found.append(noise)
                if is_news:
                    verdicts.append((road, noise))
        holds = np.full(len(steps), -1)
        holds[first], holds[at] = np.arange(len(first)), len(first) + np.arange(len(at))
        holds = holds[np.maximum.accumulate(np.where(holds < 0, 0, np.arange(len(steps))))]
        position, speed, _, filtered, rough, caution = np.array(found, np.float64).take(holds, 0).T
        # The setting may have changed since a verdict that comes from a checkpoint.
        mode = by_road(settings, steps.road, lambda road: _FORCED.get(road.filter))
        filtered = np.where(np.isnan(mode), filtered, mode)
        by_step = StepNoise(position * caution, speed * caution, filtered > 0, rough > 0, began)
        return replace(self, probed=probed), by_step, verdicts

    def _update(
        self,
        clock: int,
        added: list[int],
        settings: Settings,
        road: str,
        forgotten: bool,
        opens: bool,
        due: bool,
    ) -> tuple[Noise, bool]:
        """Adds evidence. Returns the clock's noise, and whether that is news."""
        clock_is_new = forgotten or clock not in self.measured
        noise, sums, settled = _UNMEASURED if clock_is_new else self.measured[clock]
        if opens and sums.positions >= _ENOUGH_SAMPLES:
            sums, settled = Residuals(), True
        sums, after = sums.plus(added), noise
        if clock_is_new or (due and (sums.positions >= _ENOUGH_SAMPLES or not settled)):
            after = noise.after(sums, settings.for_road(road).filter)
        self.measured[clock] = Measured(after, sums, settled)
        return after, after != noise or clock_is_new

    def _in_view(self, steps: Frames, first: Ints, last: Ints, longest: int) -> tuple[Ints, Ints]:
        """Returns when each step's road came into view, and the ticks since the step before."""
        clocks, tick = steps.clock[first].tolist(), steps.tick
        unknown = zip(tick[first].tolist(), tick[first].tolist(), strict=True)
        known = list(map(self.spans.get, clocks, unknown))
        since, latest = np.array(known, np.int64).T
        silence = np.diff(tick, prepend=0)
        silence[first] = tick[first] - latest
        start, anew = tick.copy(), silence > longest
        start[first] = np.where(anew[first], tick[first], since)
        anew[first] = True
        starts = np.flatnonzero(anew)
        began = start[starts].repeat(run_lengths(starts, len(tick)))
        spans = zip(began[last].tolist(), tick[last].tolist(), strict=True)
        self.spans.update(zip(clocks, spans, strict=True))
        return began, silence

    def _probe(
        self, steps: Frames, probing: Bools, opens: Bools, settings: Settings
    ) -> tuple[Reports, Ints]:
        """Returns the reports to keep, and the fields of `Residuals` by step."""
        sums, old = np.zeros((len(Residuals._fields), len(steps)), np.int64), self.probed
        here = np.isin(old.clock, steps.clock[steps.latest]) if len(old) else np.empty(0, bool)
        if not probing.any():
            return (old[~here] if here.any() else old), sums
        chosen = np.flatnonzero(probing)
        sample = steps.select(chosen)
        step = chosen.repeat(sample.size)
        wanted = np.ones(len(step), bool)
        if (sample.size > _PROBED_VEHICLES).any():
            share = (_PROBED_VEHICLES / sample.size).repeat(sample.size)
            wanted = sample.vehicles.id.hashes() < share
        if sample.vehicles.context is not None:
            wanted &= ~sample.vehicles.context
        if not wanted.all():
            sample, step = sample.without_rows(~wanted), step[wanted]

        # Each clock has one number for the probe that was open, and one for each that opens.
        probe = np.cumsum(opens) + np.cumsum(np.diff(steps.clock, prepend=-1) != 0)
        first_step = np.searchsorted(steps.clock, old.clock[here])
        reports = Reports.concat([old[here], Reports.of(sample)])
        if not len(reports):
            return old, sums
        group = np.append((probe - opens)[first_step], probe[step])
        rows, found, needed = residuals(reports, group, settings.max_hole)
        new = rows >= len(first_step)
        at = step[rows[new] - len(first_step)]
        for total, column in zip(sums, found, strict=True):
            total += np.bincount(at, column[new], len(steps)).astype(np.int64)
        still_open = np.zeros(probe[-1] + 1, bool)
        still_open[probe[steps.latest]] = probing[steps.latest]
        kept = reports[rows[needed & still_open[group[rows]]]]
        return Reports.concat([old[~here], kept]), sums


_UNMEASURED = Measured()


def _probe_lengths(steps: Frames, age: Ints, interval: Ints) -> Ints:
    """Returns how long each step's probe lasts. Many fast reports are soon enough."""
    few = (age < _PERIOD) | (steps.size < _MANY_VEHICLES) | (interval > ticks(_FAST))
    if (report_age := steps.vehicles.report_age) is not None:
        few |= np.fmax.reduceat(report_age, steps.first_row) > _FAST
    return np.where(few, _VERDICTS[-1], _SHORT_PROBE)


def _verdict_number(age: Ints) -> Ints:
    """Counts the verdicts that are due in so many ticks of a road's life."""
    number: Ints = np.maximum(age - _VERDICTS[-1], 0) // _PERIOD
    return number + np.searchsorted(_VERDICTS, age, "right")
