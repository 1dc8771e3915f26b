"""The text that ties a sensor to its messages: an MQTT topic filter and paths into JSON."""

from __future__ import annotations

import re
from types import EllipsisType
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator

SPARKPLUG = "spBv1.0/"

EVERY = ...
Step = str | int | tuple[str, str] | EllipsisType
"""A key, a place in a list, the (key, value) that picks objects out of a list, or EVERY item."""

_STEP = re.compile(
    r"""(?P<every>\[\*\]|\.\*(?![^.\[]))
    | \.(?P<key>[^.\[\]]+)
    | \[(?P<index>-?\d{1,9})\]
    | \[(?P<quote>["'])(?P<quoted>.*?)(?P=quote)\]
    | \[(?P<field>[^=\]]+)=(?P<wanted>[^\]]*)\]""",
    re.VERBOSE,
)


def parse_path(path: str) -> tuple[Step, ...]:
    """The steps of a path such as `plant.lines[0].tags[name=PT-1]["raw.value"]`."""
    text = path.strip()
    text = text[1:] if text.startswith(("$.", "$[")) else text
    text = text if text.startswith((".", "[")) else "." + text
    steps: list[Step] = []
    while text:
        match = _STEP.match(text)
        if not match:
            raise ValueError(f"{path!r} is not a path such as data.tags[*].value or [id=PT1].value")
        if match["every"]:
            steps.append(EVERY)
        elif match["index"]:
            steps.append(int(match["index"]))
        elif match["field"]:
            steps.append((match["field"].strip(), match["wanted"].strip().strip("\"'")))
        else:
            steps.append(match["key"] or match["quoted"])
        text = text[match.end() :]
    return tuple(steps)


def parse_source(text: str) -> tuple[tuple[str, str], ...]:
    """The keys and names in `PublisherId=plc,DataSetWriterId=1`. A name alone has the key ""."""
    parts = re.split(r",(?=\s*[^\s,=]+\s*=)", text)
    pairs = [part.split("=", 1) if "=" in part else ["", part] for part in parts]
    if not all(name.strip() for _, name in pairs):
        raise ValueError(f'{text!r} is not a source such as "DataSetWriterId=1" or "Station 4"')
    return tuple((key.strip(), name.strip()) for key, name in pairs)


def _source(text: str) -> str:
    parse_source(text)
    return text


def _as_text(value: Any) -> Any:
    return str(value).lower() if isinstance(value, int) else value


def _as_texts(values: Any) -> Any:
    return tuple(map(_as_text, values if isinstance(values, list | tuple) else [values]))


def _path(path: str) -> str:
    parse_path(path)
    return path


def check_topic_filter(topic: str) -> str:
    levels = topic.split("/")
    if not topic or not topic.isprintable() or len(topic.encode()) > 1000:
        raise ValueError("a topic is 1 to 1,000 bytes of text with no control characters")
    if "#" in levels[:-1] or any(len(level) > 1 and set(level) & {"+", "#"} for level in levels):
        raise ValueError(f"in {topic!r}, + must be a whole level, and # the whole last level")
    if levels[0] == "$share":
        raise ValueError("a shared subscription would give the twin only some of the readings")
    return topic


def _sensor_topic(topic: str) -> str:
    levels = check_topic_filter(topic).split("/")
    if topic.startswith(SPARKPLUG) and (len(levels) not in (4, 5) or "#" in levels):
        raise ValueError(
            "a Sparkplug topic is spBv1.0/GROUP/NDATA/NODE or spBv1.0/GROUP/DDATA/NODE/DEVICE"
        )
    return topic


JsonPath = Annotated[str, AfterValidator(_path)]
Source = Annotated[str, BeforeValidator(_as_text), AfterValidator(_source)]
Texts = Annotated[tuple[str, ...], BeforeValidator(_as_texts)]
TopicFilter = Annotated[str, AfterValidator(_sensor_topic)]
