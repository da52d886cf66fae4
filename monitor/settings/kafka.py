"""How to reach Kafka, and which topics to use."""

from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, SecretStr, model_validator

from monitor.settings.section import Address, Section, TopicName

Mechanism = Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER", "AWS_MSK_IAM"]


def _one_line(secret: SecretStr) -> SecretStr:
    """A secret that was made from a file ends as the file's last line did."""
    return SecretStr(secret.get_secret_value().rstrip("\r\n"))


def _private(url: str) -> str:
    parts = urlsplit(url)
    local = parts.scheme == "http" and parts.hostname in ("localhost", "127.0.0.1", "::1")
    if not (local or (parts.scheme == "https" and parts.hostname)) or parts.username:
        raise ValueError("expected an https:// address with no login in it")
    return url


Password = Annotated[SecretStr, AfterValidator(_one_line)]


class KafkaSettings(Section):
    bootstrap: Address | None = None
    topic: TopicName = "vehicle-states"
    episodes_topic: TopicName = "safety-episodes"
    alarms_topic: TopicName = "safety-alarms"
    incidents_topic: TopicName = "safety-incidents"
    dead_letter_topic: TopicName | None = None
    recovery_topic: TopicName = "brakewatch-recovery"
    group: str = Field("brakewatch", min_length=1, max_length=200)
    from_beginning: bool = False
    exactly_once: bool = False
    create_topics: bool = True
    partitions: int = Field(6, ge=1, le=10_000)
    replication: int | None = Field(None, ge=1, le=100)
    commit_interval: float = Field(2.0, gt=0, le=600)
    session_timeout: float = Field(6.0, ge=1, le=300)
    connect_timeout: float = Field(10.0, gt=0, le=600)
    # By default, the limit on a message with room for Kafka's own framing.
    max_request_bytes: int = Field(16 * 2**20 + 4096, ge=2**16, le=2**30)
    # The client wants it above its time-out for a request.
    max_idle: float = Field(180.0, ge=31, le=3600)
    security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = "PLAINTEXT"
    sasl_mechanism: Mechanism = "PLAIN"
    sasl_username: str | None = None
    sasl_password: Password | None = None
    oauth_token_url: Annotated[str, AfterValidator(_private)] | None = None
    oauth_token_file: Path | None = None
    oauth_scope: str | None = None
    oauth_extensions: str | None = Field(None, pattern=r"^[A-Za-z]+=[^,]+(,[A-Za-z]+=[^,]+)*$")
    ssl_cafile: Path | None = None
    ssl_certfile: Path | None = None
    ssl_keyfile: Path | None = None
    ssl_password: Password | None = None

    @property
    def dead_letters(self) -> str:
        return self.dead_letter_topic or f"{self.topic}-rejected"

    @property
    def alarms_topic_is_taken(self) -> bool:
        """Another topic has the alarms' default name, so there is nowhere to send alarms."""
        return self.alarms_topic in self._other_topics()

    @property
    def incidents_topic_is_taken(self) -> bool:
        """Another topic has the incidents' default name, so there is nowhere to send them."""
        return self.incidents_topic in {*self._other_topics(), self.alarms_topic}

    def _other_topics(self) -> set[str]:
        return {self.topic, self.episodes_topic, self.dead_letters, self.recovery_topic}

    @model_validator(mode="after")
    def _distinct_topics(self) -> Self:
        if len(self._other_topics()) < 4:
            raise ValueError("the states, episodes, dead-letter and recovery topics must differ")
        default = type(self).model_fields["alarms_topic"].default
        if self.alarms_topic_is_taken and self.alarms_topic != default:
            raise ValueError("the alarms topic must differ from the other topics")
        default = type(self).model_fields["incidents_topic"].default
        if self.incidents_topic_is_taken and self.incidents_topic != default:
            raise ValueError("the incidents topic must differ from the other topics")
        return self

    @model_validator(mode="after")
    def _complete_login(self) -> Self:
        protocol, mechanism = self.security_protocol, self.sasl_mechanism
        uses_sasl = protocol.startswith("SASL")
        token_sources = bool(self.oauth_token_url) + bool(self.oauth_token_file)
        if mechanism == "AWS_MSK_IAM" and protocol != "SASL_SSL":
            raise ValueError("AWS_MSK_IAM needs security_protocol SASL_SSL")
        if mechanism == "OAUTHBEARER" and not uses_sasl:
            raise ValueError("OAUTHBEARER needs security_protocol SASL_SSL or SASL_PLAINTEXT")
        if mechanism == "OAUTHBEARER" and token_sources != 1:
            raise ValueError("OAUTHBEARER needs one of oauth_token_url and oauth_token_file")
        if mechanism != "OAUTHBEARER" and token_sources:
            raise ValueError("a token needs sasl_mechanism OAUTHBEARER")
        needs_account = uses_sasl and mechanism != "AWS_MSK_IAM" and not self.oauth_token_file
        if needs_account and not (self.sasl_username and self.sasl_password):
            raise ValueError(f"{protocol} needs sasl_username and sasl_password")
        if self.sasl_password and not uses_sasl:
            raise ValueError("sasl_password needs security_protocol SASL_SSL or SASL_PLAINTEXT")
        if self.ssl_cafile and not protocol.endswith("SSL"):
            raise ValueError("ssl_cafile needs security_protocol SSL or SASL_SSL")
        return self
