"""The SASL options of Kafka's clients, and the tokens that OAUTHBEARER needs."""

import base64
import http.client
import json
import re
import threading
import time
import urllib.error
import urllib.request
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any
from urllib.parse import quote_plus, urlencode

from kafka.errors import KafkaConnectionError
from kafka.net.sasl.oauth import AbstractTokenProvider

from monitor.errors import InputError
from monitor.settings import KafkaSettings

_ASSUMED_LIFETIME = 60.0  # seconds, if the endpoint does not say
_RENEWAL_PATIENCE = 1.0  # it holds up the client's heartbeats


def sasl_options(kafka: KafkaSettings) -> dict[str, Any]:
    if not kafka.security_protocol.startswith("SASL"):
        return {}
    options: dict[str, Any] = {"sasl_mechanism": kafka.sasl_mechanism}
    if kafka.sasl_mechanism == "OAUTHBEARER":
        tokens = options["sasl_oauth_token_provider"] = _tokens(kafka)
        tokens.token()  # fails now and with its cause, rather than as a time-out
    elif kafka.sasl_mechanism == "AWS_MSK_IAM":
        _require_aws_account()
    elif kafka.sasl_password:
        options["sasl_plain_username"] = kafka.sasl_username
        options["sasl_plain_password"] = kafka.sasl_password.get_secret_value()
    return options


class NoToken(KafkaConnectionError):  # type: ignore[misc]
    """The client takes this for a failed connection, which it tries again. It never retries a
    failed login.
    """


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *_: Any, **__: Any) -> None:
        """Refuses a redirect, since the secret would go along."""


class _Tokens(AbstractTokenProvider):  # type: ignore[misc]
    """It gets tokens from a file that something else keeps fresh, or by OAuth's client-credentials
    grant.
    """

    def __init__(self, kafka: KafkaSettings) -> None:
        self._kafka, self._lock = kafka, threading.Lock()
        self._token, self._renew_at, self._expires = "", 0.0, 0.0

    def extensions(self) -> dict[str, str]:
        return dict(re.findall("([^,=]+)=([^,]+)", self._kafka.oauth_extensions or ""))

    def token(self) -> str:
        if self._kafka.oauth_token_file:
            return _from_file(self._kafka.oauth_token_file)
        with self._lock:
            if (now := time.time()) >= self._renew_at:
                still_good = now < self._expires
                try:
                    patience = _RENEWAL_PATIENCE if still_good else self._kafka.connect_timeout
                    self._token, lifetime = self._granted(patience)
                    self._renew_at, self._expires = now + lifetime / 2, now + lifetime
                except NoToken:
                    if not still_good:
                        raise
            return self._token

    def _granted(self, timeout: float) -> tuple[str, float]:
        kafka = self._kafka
        assert kafka.oauth_token_url
        assert kafka.sasl_password
        account = (kafka.sasl_username or "", kafka.sasl_password.get_secret_value())
        login = base64.b64encode(":".join(map(quote_plus, account)).encode()).decode()
        scope = {"scope": kafka.oauth_scope} if kafka.oauth_scope else {}
        form = urlencode({"grant_type": "client_credentials", **scope}).encode()
        headers = {"Authorization": f"Basic {login}", "Accept": "application/json"}
        request = urllib.request.Request(kafka.oauth_token_url, form, headers)
        try:
            with urllib.request.build_opener(_NoRedirects).open(request, timeout=timeout) as answer:
                grant = json.loads(answer.read(2**20))
            return str(grant["access_token"]), float(grant.get("expires_in", _ASSUMED_LIFETIME))
        except urllib.error.HTTPError as error:
            cause = f"status {error.code} {error.reason}"
        except (OSError, http.client.HTTPException) as error:
            cause = str(getattr(error, "reason", error))
        except (ValueError, KeyError, TypeError):
            cause = "its answer is not JSON with an access_token"
        raise NoToken(f"{kafka.oauth_token_url} gave no token: {cause}")


@cache
def _tokens(kafka: KafkaSettings) -> _Tokens:
    """Returns the one source of tokens for all the clients of a process."""
    return _Tokens(kafka)


def _from_file(file: Path) -> str:
    try:
        token = file.read_text(encoding="utf-8-sig", errors="replace").strip()
    except OSError as error:
        raise NoToken(f"cannot read {file}: {error.strerror}") from None
    if not re.fullmatch("[!-~]+", token):
        raise NoToken(f"{file} does not hold one token")
    return token


@cache
def _require_aws_account() -> None:
    try:
        session = import_module("botocore.session").Session()
    except ImportError:
        raise InputError("AWS_MSK_IAM needs botocore: install brakewatch[msk]") from None
    try:
        if not session.get_config_variable("region"):
            raise InputError("AWS_MSK_IAM needs a region: set AWS_DEFAULT_REGION")
        if not session.get_credentials():
            raise InputError("AWS_MSK_IAM found no AWS credentials")
    except import_module("botocore.exceptions").BotoCoreError as error:
        raise InputError(f"AWS_MSK_IAM: {error}") from None
