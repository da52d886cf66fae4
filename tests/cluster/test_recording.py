"""What `record` counts when states are rejected."""

import pytest

from monitor.settings import Settings
from monitor.stream import recorder
from tests.traffic import messages, state

pytestmark = pytest.mark.slow


def test_copies_of_rejected_states_are_written_but_not_counted(rig):
    def frame(step, encoding="frame"):
        sound = [state(step / 10, "f", 0), state(step / 10, "beyond", 90, context=True)]
        return messages([*sound, state(step / 10, "l", 20, speed=-999)], encoding)

    # The last frame comes twice, and three single states too late.
    sent = [message for step in (*range(200), 199) for message in frame(step)]
    rig.send(sent + frame(150.5, "state"), partition=0)
    kafka = {"bootstrap": rig.broker.bootstrap, "topic": rig.topic, "from_beginning": True}
    written = []
    recording = recorder.record(
        Settings(kafka=kafka),
        lambda: written.append,
        lambda: False,
        to_end=True,
        save_condition=print,
    )
    assert (recording.states, sum(map(len, written))) == (400, 600)
    assert recording.left_out == {"impossible_speed": 202, "duplicate": 1, "late": 1}
