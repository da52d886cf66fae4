"""Opens, extends and closes episodes. An episode ends after a calm, or with its pair."""

import hashlib
from dataclasses import replace
from json.encoder import encode_basestring_ascii

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.arrow import from_texts
from monitor.columns.assumptions import by_road
from monitor.columns.labels import Labels
from monitor.columns.states import to_ticks
from monitor.pipeline.episodes.figures import EpisodeFigures
from monitor.pipeline.episodes.open import CAUSES, Identities, OpenEpisodes
from monitor.pipeline.history import History
from monitor.pipeline.joining import ALARM_CALM, EPISODE_CALM, join
from monitor.pipeline.results import Result
from monitor.pipeline.tested import Tested
from monitor.settings import Settings
from monitor.timing.vote import FOREVER


def advance(
    ongoing: OpenEpisodes | None,
    history: History,
    tested: Tested,
    settings: Settings,
    result: Result,
) -> OpenEpisodes | None:
    """Adds this batch's messages to `result`, and returns the episodes that are still open."""
    pairs = tested.pairs
    failing_pairs = np.flatnonzero(pairs.triggered(settings.trigger))
    if not (ongoing or len(failing_pairs)):
        return None
    rows = pairs.follower[failing_pairs] + history.new_from

    # An entry is an open episode or a failing step.
    entries = EpisodeFigures.of_steps(tested, history, failing_pairs)
    elapsed = tested.steps.elapsed.take(pairs.step.take(failing_pairs))
    known = len(ongoing) if ongoing else 0
    if ongoing:
        rows = np.concatenate([ongoing.identities.row, rows])
        entries = EpisodeFigures.concat([ongoing.figures, entries])
    step_before = entries.end - np.append(np.zeros(known, np.int64), elapsed)
    pair, last_row, latest = _pairs_of(history, rows)
    calm = ALARM_CALM if settings.trigger == "alarm" else EPISODE_CALM
    joined = join(pair, entries.end, step_before, latest, calm)
    order, first, size, heads = joined.order, joined.first, joined.size, joined.first_entry
    end, stays = entries.end.take(order), joined.ongoing
    is_new = heads >= known
    who = _opened(history, tested, rows[heads[is_new]], entries.position[heads[is_new]])
    if ongoing:
        source = np.where(is_new, known + np.cumsum(is_new) - 1, heads)
        who = Identities.concat([ongoing.identities, who])[source]

    # The `open` message describes the first moment that it is due, in any batching.
    due = who.start + to_ticks(by_road(settings, who.road, lambda road: road.min_duration))
    early = np.add.reduceat((end < np.repeat(due, size)) | (order < known), first, dtype=np.int64)
    opens = ~who.announced & (early < size)
    if opens.any() and result.wants_open_messages:
        figures = entries.combined(order, first[opens], early[opens] + 1)
        result.episodes += OpenEpisodes(who[opens], figures).messages("open", settings)

    row = history.carried_row.take(np.where(stays, last_row.take(heads), 0))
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


def _pairs_of(history: History, rows: Ints) -> tuple[Ints, Ints, Ints]:
    """Returns each row's pair, the pair's last row, and the tick up to which it is known.

    A pair that has ended is known for ever, since nothing can join its episode any more.
    """
    numbers = history.pair_numbers()
    pair = numbers.take(history.place.take(rows))
    last_row = history.order.take(np.searchsorted(numbers, pair, "right") - 1)
    step = history.step.take(last_row)
    goes_on = step == history.last_step.take(step)
    return pair, last_row, np.where(goes_on, history.tick.take(step), FOREVER)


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
    """Hashes a JSON array, for which the names come quoted. Position and speed keep apart the
    episodes of a source that restarts its clock.
    """
    key = f"[{road}, {follower}, {leader}, {start}, {round(position, 2)}, {round(speed, 2)}]"
    return hashlib.blake2b(key.encode(), digest_size=12).hexdigest()
