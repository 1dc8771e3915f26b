"""The twin's own MQTT topics, and arithmetic on topic filters."""

from __future__ import annotations

from collections.abc import Iterable
from urllib.parse import quote


def sensor_topic(site: str, sensor: str) -> str:
    return f"{batch_topic(site)}/{_level(sensor)}"


def batch_topic(site: str) -> str:
    return f"twin/{_level(site)}/sensors"


def alert_topic(site: str, kind: str, asset: str) -> str:
    return f"twin/{_level(site)}/alerts/{_level(kind)}/{_level(asset)}"


def _level(name: str) -> str:
    """A name as one level: what MQTT gives a meaning to, or forbids, is percent-encoded."""
    return "".join(
        quote(letter, safe="") if letter in "/+#%" or not letter.isprintable() else letter
        for letter in name
    )


def matches(topic_filter: str, topic: str) -> bool:
    return _union(topic_filter, topic) == topic_filter


def disjoint(filters: Iterable[str]) -> list[str]:
    """Filters that cover all of `filters`, and of which no topic matches two.

    A broker may deliver a message once for each matching subscription, and the copies of a message
    with no time of its own cannot be told from new readings.
    """
    wanted = set(filters)
    wild: list[str] = []
    for candidate in sorted(text for text in wanted if is_wild(text)):
        while overlap := next((kept for kept in wild if _union(kept, candidate)), None):
            wild.remove(overlap)
            candidate = _union(overlap, candidate)
        wild.append(candidate)
    exact = [t for t in wanted if not is_wild(t) and not any(matches(w, t) for w in wild)]
    return sorted(wild + exact)


def is_wild(topic_filter: str) -> bool:
    return "+" in topic_filter or "#" in topic_filter


def _union(first: str, second: str) -> str:
    """The narrowest filter that covers both, or "" if no topic matches both."""
    if first.startswith("$") != second.startswith("$"):
        return ""
    ours, theirs = first.split("/"), second.split("/")
    levels: list[str] = []
    for depth in range(max(len(ours), len(theirs))):
        pair = ours[depth : depth + 1] + theirs[depth : depth + 1]
        if "#" in pair:
            return "/".join([*levels, "#"])
        if len(pair) < 2 or (pair[0] != pair[1] and "+" not in pair):
            return ""
        levels.append("+" if "+" in pair else pair[0])
    return "/".join(levels)
