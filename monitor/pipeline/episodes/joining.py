"""Joins failing steps into episodes. The work grows with the failing pairs alone."""

import hashlib
from dataclasses import replace
from json.encoder import encode_basestring_ascii

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.arrow import from_texts
from monitor.columns.assumptions import by_road
from monitor.columns.labels import Labels
from monitor.columns.sorting import stable_order
from monitor.columns.states import ticks, to_ticks
from monitor.pipeline.episodes.figures import EpisodeFigures
from monitor.pipeline.episodes.open import CAUSES, Identities, OpenEpisodes
from monitor.pipeline.history import History
from monitor.pipeline.results import Result, Tested
from monitor.settings import Settings

CLEAR_TICKS = ticks(0.5)
ALARM_CLEAR_TICKS = ticks(1.0)  # longer, since a sign must not flicker
# What follows a failing step, unless it is the row at which the batch leaves it open.
_CLOSES, _FAILS_AGAIN = -1, -2


def advance(
    running: OpenEpisodes | None,
    history: History,
    tested: Tested,
    settings: Settings,
    result: Result,
) -> OpenEpisodes | None:
    """Adds this batch's messages to `result`, and returns the episodes that are still open."""
    pairs = tested.pairs
    triggers = {"failure": ~pairs.manageable, "warning": pairs.early_warning, "alarm": pairs.alarm}
    failing_pairs = np.flatnonzero(triggers[settings.trigger])
    if not (running or len(failing_pairs)):
        return None
    rows = pairs.follower[failing_pairs] + history.new_from
    failing = np.zeros(len(history.order), bool)
    failing[rows] = True

    # An entry is an open episode or a failing step. In track order, those of one episode adjoin.
    entries = EpisodeFigures.of_steps(tested, history, failing_pairs)
    known = len(running) if running else 0
    if running:
        rows = np.concatenate([running.identities.row, rows])
        entries = EpisodeFigures.concat([running.figures, entries])
    order = stable_order(history.place.take(rows))
    end = entries.end.take(order)
    clear = ALARM_CLEAR_TICKS if settings.trigger == "alarm" else CLEAR_TICKS
    fate = _fates(history, failing, rows.take(order), end, clear)
    last = np.flatnonzero(fate != _FAILS_AGAIN)
    first = np.append(0, last[:-1] + 1)
    size, heads = last + 1 - first, order[first]

    is_new = heads >= known
    who = _opened(history, tested, rows[heads[is_new]], entries.position[heads[is_new]])
    if running:
        source = np.where(is_new, known + np.cumsum(is_new) - 1, heads)
        who = Identities.concat([running.identities, who])[source]

    # The `open` message describes the first moment that it is due, in any batching.
    due = who.start + to_ticks(by_road(settings, who.road, lambda road: road.min_duration))
    early = np.add.reduceat((end < np.repeat(due, size)) | (order < known), first, dtype=np.int64)
    opens = ~who.announced & (early < size)
    if opens.any() and result.wants_open_messages:
        figures = entries.combined(order, first[opens], early[opens] + 1)
        result.episodes += OpenEpisodes(who[opens], figures).messages("open", settings)

    stays = fate[last] != _CLOSES
    row = history.carried_row.take(np.where(stays, fate[last], 0))
    who = replace(who, row=row, announced=who.announced | opens)
    episodes = OpenEpisodes(who, entries.combined(order, first, size))
    close(episodes, ~stays, settings, result)
    return episodes.where(stays)


def close(
    episodes: OpenEpisodes, these: Bools, settings: Settings, result: Result, *, final: bool = True
) -> OpenEpisodes:
    """An episode closed because its road fell idle is closed again only if it went on."""
    who, steps = episodes.identities, episodes.figures.steps
    if final and (short := these & ~who.announced).any():
        result.count(result.events, who.road[short], 1, "short_episodes")
    news = these & who.announced & (who.steps_when_closed != steps)
    if closed := episodes.where(news):
        result.episodes += closed.messages("closed", settings)
    told = np.where(news, steps, who.steps_when_closed)
    return OpenEpisodes(replace(who, steps_when_closed=told), episodes.figures)


def _fates(history: History, failing: Bools, rows: Ints, since: Ints, clear: int) -> Ints:
    """Walks all entries forward together, for at most `clear` ticks."""
    fate = np.full(len(rows), _CLOSES)
    entry, leader = np.arange(len(rows)), history.leader_of(rows)
    while len(entry):
        step = history.step[rows]
        at_end = step == history.last_step[step]
        fate[entry[at_end]] = rows[at_end]
        place = history.place[rows] + 1
        goes_on = history.linked[place]
        entry, rows = entry[goes_on], history.order[place[goes_on]]
        same_pair = history.leader_of(rows) == leader[entry]
        fate[entry[same_pair & failing[rows]]] = _FAILS_AGAIN
        recent = history.tick[history.step[rows]] - since[entry] < clear
        undecided = same_pair & ~failing[rows] & recent
        entry, rows = entry[undecided], rows[undecided]
    return fate


def _opened(history: History, tested: Tested, rows: Ints, position: Floats) -> Identities:
    own_rows, place = rows - history.new_from, history.place[rows]
    moved = history.changed_lane[rows]
    if tested.vehicles.continues is not None:
        moved &= ~tested.vehicles.continues[own_rows]
    before = history.order[place - 1]
    same_leader = history.leader_of(before) == history.leader_of(rows)
    cause = np.select(
        [~history.linked[place] | history.context[before], same_leader, moved],
        [CAUSES.index(name) for name in ("first_seen", "closing", "lane_change")],
        CAUSES.index("cut_in"),
    )
    road, start = tested.vehicles.road.take(own_rows), history.tick[history.step[rows]]
    follower, leader = history.id.take(rows), history.id.take(rows + history.leader_offset[rows])
    names = (map(encode_basestring_ascii, column.tolist()) for column in (road, follower, leader))
    figures = (start.tolist(), position.tolist(), tested.vehicles.speed[own_rows].tolist())
    return Identities(
        id=Labels.of(from_texts(list(map(_id, *names, *figures)))),
        road=road,
        lane=history.lane.take(rows),
        follower=follower,
        leader=leader,
        cause=cause,
        start=start,
        row=rows,
        announced=np.zeros(len(rows), bool),
        steps_when_closed=np.zeros(len(rows), np.int64),
    )


def _id(road: str, follower: str, leader: str, start: int, position: float, speed: float) -> str:
    """Of a JSON array; the names come quoted. Position and speed keep apart the episodes of a
    source that restarts its clock."""
    key = f"[{road}, {follower}, {leader}, {start}, {round(position, 2)}, {round(speed, 2)}]"
    return hashlib.blake2b(key.encode(), digest_size=12).hexdigest()
