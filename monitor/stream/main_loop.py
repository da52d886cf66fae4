"""What the loops of `watch` and `ingest` share: riding out Kafka's errors, and signs of life."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

from kafka import errors as kafka_errors
from kafka.errors import KafkaError

from monitor.errors import InputError
from monitor.logs import fields
from monitor.outputs.live.server import Health
from monitor.settings import KafkaSettings

log = logging.getLogger(__name__)

_STUCK_AFTER, _RETRY_AFTER = 60.0, 0.25
_FATAL = (
    kafka_errors.TopicAuthorizationFailedError,
    kafka_errors.GroupAuthorizationFailedError,
    kafka_errors.SaslAuthenticationFailedError,  # the client would never try that broker again
    kafka_errors.InconsistentGroupProtocolError,
    kafka_errors.UnsupportedCodecError,
)


class MainLoop:
    def __init__(self, kafka: KafkaSettings) -> None:
        self._patience = _STUCK_AFTER + 4 * kafka.connect_timeout
        self._last_turn = time.monotonic()

    @contextmanager
    def turn(self) -> Iterator[None]:
        """An error that may pass is logged, and ends only this turn."""
        self._last_turn = time.monotonic()
        try:
            yield
        except kafka_errors.InvalidSessionTimeoutError:
            raise InputError("the broker does not allow kafka.session_timeout") from None
        except _FATAL:
            raise
        except KafkaError as error:
            log.warning("Kafka failed; retrying", extra=fields(error=str(error)))
            time.sleep(_RETRY_AFTER)

    def health(self, ready: bool, detail: str) -> Health:
        """Says how the loop is doing. The HTTP server's threads call it."""
        if time.monotonic() - self._last_turn > self._patience:
            return Health(alive=False, ready=False, detail="the main loop is stuck")
        return Health(alive=True, ready=ready, detail=detail)
