"""Stopping in good order."""

import os
import signal
import time

_NAP = 0.1


class Stop:
    """Unlike threading.Event it takes no lock, which a signal handler could find held."""

    def __init__(self, *, starting: bool) -> None:
        self._starting, self._requested = starting, False

    def request(self, *_: object) -> None:
        if self._starting:  # there is nothing to save yet, and connecting can take long
            os._exit(0)
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        self._requested = True

    def is_set(self) -> bool:
        self._starting = False
        return self._requested

    def wait(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while not self.is_set() and (left := deadline - time.monotonic()) > 0:
            time.sleep(min(left, _NAP))


def stop_requests(*, starting: bool = True) -> Stop:
    """Returns a flag that the first Ctrl-C or SIGTERM sets. A second Ctrl-C ends the process.

    So does the first while `starting`, which lasts until the command first asks whether to stop.
    """
    stop = Stop(starting=starting)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, stop.request)
    return stop
