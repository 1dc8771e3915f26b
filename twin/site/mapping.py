"""The text that ties a sensor to its messages: an MQTT topic filter and paths into JSON."""

from __future__ import annotations

import re
from typing import Annotated

from pydantic import AfterValidator

SPARKPLUG = "spBv1.0/"

Step = str | int | tuple[str, str]
"""A key, a place in a list, or the (key, value) that picks an object out of a list."""

_STEP = re.compile(
    r"""\.(?P<key>[^.\[\]]+)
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
            raise ValueError(f"{path!r} is not a path such as data.tags[0].value or [id=PT1].value")
        if match["index"]:
            steps.append(int(match["index"]))
        elif match["field"]:
            steps.append((match["field"].strip(), match["wanted"].strip().strip("\"'")))
        else:
            steps.append(match["key"] or match["quoted"])
        text = text[match.end() :]
    return tuple(steps)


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
TopicFilter = Annotated[str, AfterValidator(_sensor_topic)]
