"""The `[alerts]` and `[[subscriber]]` tables."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from twin.errors import Problem
from twin.scan import Severity
from twin.site.fields import Delay, Duration, Id, Table

if TYPE_CHECKING:
    from twin.site import Site

Kind = Literal[
    "blockage", "leak", "sensor_fault", "limit", "black_powder", "compressor_degradation", "surge",
    "predicted_limit", "hydrate_risk", "model_mismatch", "model_failure", "site_silent", "test",
    "twin_fault", "gas_quality",
]  # fmt: skip
ChannelName = Literal["webhook", "alertmanager", "apprise", "mqtt"]

_CHANNEL_KEYS: dict[ChannelName, tuple[str, ...]] = {
    "webhook": ("url", "secret"),
    "alertmanager": ("url", "resend"),
    "apprise": ("url",),
    "mqtt": ("topic",),
}
"""The keys that belong to each channel. The first is required."""

_Listed = BeforeValidator(lambda value: (value,) if isinstance(value, str) else value)


class AlertSettings(Table):
    """Delays that stop an alert from chattering, and the limit on shelving."""

    on_delay: Delay = 0.0
    off_delay: Delay | None = None
    """Three scan intervals if not given."""
    longest_shelve: Duration = 7 * 86_400.0


class Secret(Table):
    """Where a text is found: in an environment variable, in a file, or written out as `text`."""

    model_config = ConfigDict(hide_input_in_errors=True)

    env: str | None = None
    file: Path | None = None
    text: str | None = Field(default=None, repr=False)

    @model_validator(mode="before")
    @classmethod
    def _written_out(cls, value: Any) -> Any:
        return {"text": value} if isinstance(value, str) else value

    @field_validator("env")
    @classmethod
    def _is_a_name(cls, env: str | None) -> str | None:
        if env is not None and not env.isidentifier():
            raise ValueError("must be the name of an environment variable, not its value")
        return env

    @field_validator("file")
    @classmethod
    def _beside_site_file(cls, file: Path | None, info: ValidationInfo) -> Path | None:
        return (info.context.folder / file).absolute() if file and info.context else file

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if [self.env, self.file, self.text].count(None) != 2:
            raise ValueError('give either { env = "NAME" } or { file = "path" }')
        return self


class Subscriber(Table):
    """Somewhere that alerts are delivered, and which of them. An empty filter passes all."""

    model_config = ConfigDict(hide_input_in_errors=True)

    id: Id
    channel: ChannelName
    url: Secret | None = None
    secret: Secret | None = None
    topic: Id | None = None
    resend: Duration | None = None
    sites: Annotated[tuple[Id, ...], _Listed] = ()
    kinds: Annotated[tuple[Kind, ...], _Listed] = ()
    assets: Annotated[tuple[Id, ...], _Listed] = ()
    severity: Severity = "advisory"

    @model_validator(mode="after")
    def _keys_fit_channel(self) -> Self:
        own = _CHANNEL_KEYS[self.channel]
        if getattr(self, own[0]) is None:
            raise ValueError(f'channel "{self.channel}" needs a {own[0]}')
        for key in sorted(set().union(*_CHANNEL_KEYS.values()) - set(own)):
            if getattr(self, key) is not None:
                raise ValueError(f'channel "{self.channel}" takes no {key}')
        return self

    @field_validator("id")
    @classmethod
    def _not_built_in(cls, name: str) -> str:
        if name.startswith("("):
            raise ValueError("an id in brackets is kept for the built-in subscribers")
        return name

    @field_validator("secret")
    @classmethod
    def _not_written_out(cls, secret: Secret | None) -> Secret | None:
        if secret and secret.text is not None:
            raise ValueError('keep it out of the site file: { env = "NAME" } or { file = "path" }')
        return secret

    @field_validator("url")
    @classmethod
    def _no_password(cls, url: Secret | None) -> Secret | None:
        if url and url.text is not None:
            if "://" not in url.text:
                raise ValueError("must start with a scheme, such as https://")
            if re.search(r"://[^/?@]*:[^/?@]*@|[?&]pass(word)?=", url.text):
                raise ValueError(
                    'holds a password: give it as { env = "NAME" } or { file = "path" }'
                )
        return url

    @field_validator("topic")
    @classmethod
    def _can_be_published(cls, topic: str | None) -> str | None:
        if topic and (topic[0] == "$" or "+" in topic or "#" in topic or not topic.isprintable()):
            raise ValueError("cannot start with $, or hold +, # or control characters")
        if topic and re.match(r"twin/[^/]+/(sensors|alerts)(/|$)", topic):
            raise ValueError("is one of the twin's own topics")
        return topic


def matches(name: str, patterns: Sequence[str]) -> bool:
    """Whether a name fits one of the patterns, in which only `*` is special. None fits all."""
    return not patterns or any(_fits(name, *pattern.split("*")) for pattern in patterns)


def _fits(name: str, start: str, *parts: str) -> bool:
    if not parts or not name.startswith(start):
        return name == start
    rest = name[len(start) :]
    for part in parts[:-1]:
        if part not in rest:
            return False
        rest = rest[rest.index(part) + len(part) :]
    return rest.endswith(parts[-1])


def check(site: Site) -> list[Problem]:
    """Repeated subscriber ids, and filters that would silently pass nothing."""
    problems = [
        Problem(f'subscriber "{name}"', "this id is used more than once")
        for name, count in Counter(subscriber.id for subscriber in site.subscribers).items()
        if count > 1
    ]
    assets = [site.name, *site.node_index, *site.link_index, *site.sensor_by_id]
    assets += [source.id for source in site.sources]
    for subscriber in site.subscribers:
        own = {"model_failure", "twin_fault"}.intersection(subscriber.kinds)
        if own or not matches(site.name, subscriber.sites):
            continue
        problems += [
            Problem(
                f'subscriber "{subscriber.id}", assets', f'"{pattern}" fits nothing in the site'
            )
            for pattern in subscriber.assets
            if not any(matches(asset, [pattern]) for asset in assets)
        ]
    return problems
