"""Seeded, careless traffic as plain rows, and ways to run it through the pipeline."""

import json
import random
from collections import Counter
from dataclasses import dataclass, field
from itertools import groupby

import pyarrow as pa

from monitor.columns.validation import coerce
from monitor.messages.decoder import decode
from monitor.messages.speedless import SpeedlessRoads
from monitor.pipeline import offline, snapshot
from monitor.pipeline.online import Pipeline
from monitor.settings import Settings
from monitor.traces.conditions_file import read_conditions


def state(time, id, position, speed=20.0, lane=1, road="r", **more):
    return dict(road=road, time=time, id=id, lane=lane, position=position, speed=speed, **more)


def careless(seed=0, seconds=20, roads=("a", "b"), vehicles=8, own_clocks=False, start=0.0):
    """10 Hz rows in order of time: tailgating, overlaps, lane changes, arrivals and dropouts."""
    chance, rows = random.Random(seed), []
    for road in roads:
        for number in range(vehicles):
            first = chance.choice([0, 0, chance.randrange(seconds * 5)])
            last = chance.choice([seconds * 10, chance.randrange(seconds * 5, seconds * 10)])
            phase = chance.randrange(1, 100) / 1000 if own_clocks else 0
            position, speed = number * 14 + first * 2.0, chance.uniform(15, 25)
            lane, kind = chance.choice([1, 2]), chance.choice(["car", "car", "truck"])
            for step in range(first, last):
                speed = min(max(speed + chance.gauss(0, 0.6), 12), 28)
                position += speed / 10
                lane = 3 - lane if chance.random() < 0.02 else lane
                if chance.random() > 0.01:
                    time = round(start + step / 10 + phase, 3)
                    rows.append(state(time, f"v{number}", position, speed, lane, road, kind=kind))
    return sorted(rows, key=lambda row: (row["time"], row["road"]))


def table_of(rows):
    names = dict.fromkeys(name for row in rows for name in row)
    return pa.table({name: [row.get(name) for row in rows] for name in names})


def states_of(rows):
    return coerce(table_of(rows), needs_speed=False)


def arrow_message(table, **options):
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema, options=pa.ipc.IpcWriteOptions(**options)) as writer:
        writer.write_table(table)
    return sink.getvalue().to_pybytes()


def messages(rows, encoding):
    """(road, time, value), written without the product's encoder."""
    if encoding == "state":
        return [(row["road"], row["time"], json.dumps(row).encode()) for row in rows]
    made = []
    for (road, time), group in groupby(rows, lambda row: (row["road"], row["time"])):
        if encoding == "arrow":
            made.append((road, time, arrow_message(table_of(list(group)))))
        else:
            vehicles = [{k: v for k, v in r.items() if k not in ("road", "time")} for r in group]
            frame = {"road": road, "time": time, "vehicles": vehicles}
            made.append((road, time, json.dumps(frame).encode()))
    return made


def condition(time, road="r", **reading):
    return {"road": road, "time": time, "condition": reading}


def disordered(sent, seed, delay=1.9, repeats=0.1):
    """Each message held up by as much as `delay` seconds, and some sent twice."""
    chance = random.Random(seed)
    sent = sent + [message for message in sent if chance.random() < repeats]
    return sorted(sent, key=lambda message: message[1] + chance.uniform(0, delay))


@dataclass
class Outcome:
    pairs: dict = field(default_factory=dict)  # (road, time, follower): (leader, gap, manageable)
    counts: Counter = field(default_factory=Counter)
    opened: dict = field(default_factory=dict)
    closed: dict = field(default_factory=dict)
    dropped: Counter = field(default_factory=Counter, compare=False)
    events: Counter = field(default_factory=Counter, compare=False)
    conditions: list = field(default_factory=list, compare=False)  # as `record` saves them
    used: int = field(default=0, compare=False)

    def add(self, result):
        self.used += result.used
        self.conditions += [json.loads(condition.as_json()) for condition in result.conditions]
        for tally, counts in ((self.dropped, result.dropped), (self.events, result.events)):
            for (_, name), count in counts.items():
                tally[name] += count
        for episode in result.episodes:
            (self.opened if episode.status == "open" else self.closed)[episode.id] = episode
        if tested := result.tested:
            pairs = tested.pairs
            followers, leaders = tested.vehicles[pairs.follower], tested.vehicles[pairs.leader]
            keys = zip(
                followers.road.tolist(), followers.time.tolist(), followers.id.tolist(), strict=True
            )
            verdicts = (leaders.id.tolist(), pairs.gap.tolist(), pairs.manageable.tolist())
            self.pairs.update(zip(keys, zip(*verdicts, strict=True), strict=True))
            self.counts += Counter(
                pairs=len(pairs),
                non_manageable=int(pairs.non_manageable.sum()),
                overlaps=int(pairs.overlap.sum()),
                responses=len(tested.responses),
                unsafe_responses=int(tested.responses.unsafe.sum()),
                insertions=len(tested.insertions),
                manageable_insertions=int(tested.insertions.manageable.sum()),
            )
        return self

    @property
    def episodes(self):
        return sorted(self.closed.values(), key=lambda e: (e.start, e.road, e.follower))


def replayed(rows, batch_states=100_000, conditions=(), **settings):
    outcome = Outcome()
    states, given = states_of(rows), read_conditions(conditions)
    for result in offline.run(states, Settings(**settings), batch_states, conditions=given):
        outcome.add(result)
    return outcome


class Feed:
    """A live pipeline fed with messages."""

    def __init__(self, on_accepted=None, on_result=lambda _: None, **settings):
        self._on_result = on_result
        self.settings, self.outcome = Settings(**settings), Outcome()
        self.pipeline = Pipeline(self.settings, on_accepted)
        self._speedless = SpeedlessRoads(self.settings)

    def send(self, sent, now=0.0, batch=100_000, restoring=False):
        for start in range(0, len(sent), batch):
            values = [value for *_, value in sent[start:][:batch]]
            decoded = decode(values, self.settings.limits, self._speedless)
            assert not decoded.rejections
            arrived = decoded.message, decoded.whole, decoded.conditions
            self._add(self.pipeline.push(decoded.states, now, *arrived))
            if restoring:
                self.pipeline = snapshot.load(snapshot.dump(self.pipeline), self.settings)
        return self

    def idle(self, now):
        self._add(self.pipeline.idle(now))
        return self

    def finish(self):
        return self._add(self.pipeline.finish())

    def _add(self, result):
        self._on_result(result)
        return self.outcome.add(result)
