"""The twin's own MQTT topics, and arithmetic on topic filters."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from urllib.parse import quote


def sensor_topic(site: str, sensor: str) -> str:
    return f"{batch_topic(site)}/{_level(sensor)}"


def batch_topic(site: str) -> str:
    return f"twin/{_level(site)}/sensors"


def alert_topic(site: str, kind: str, asset: str) -> str:
    return f"twin/{_level(site)}/alerts/{_level(kind)}/{_level(asset)}"


def alerts_filter(site: str) -> str:
    return f"twin/{_level(site)}/alerts/#"


def status_topic(site: str) -> str:
    return f"twin/{_level(site)}/status"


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


def at_most(limit: int, filters: Iterable[str]) -> list[str]:
    """Disjoint filters that cover `filters`, widened as little as it takes to be so few."""
    kept = disjoint(filters)
    while len(kept) > limit:
        covered: dict[str, list[str]] = defaultdict(list)
        for text in kept:
            for wider in {text, *_widenings(text)}:
                covered[wider].append(text)
        merges = {wider: texts for wider, texts in covered.items() if len(texts) > 1}
        if not merges:
            break
        narrowest, left = max(map(_narrowness, merges)), {*kept}
        for wider in sorted(merges, key=lambda text: (-len(merges[text]), text)):
            still = left.intersection(merges[wider])
            if _narrowness(wider) == narrowest and len(left) > limit and len(still) > 1:
                left = left - still | {wider}
        # Overlaps are looked for pair by pair, which can wait until few filters are left.
        kept = disjoint(left) if len(left) <= limit else sorted(left)
    return kept


def _widenings(topic_filter: str) -> Iterator[str]:
    """With one level as `+`, or the last levels as `#`. No wildcard matches a leading `$`."""
    levels = topic_filter.split("/")
    for depth in range(topic_filter.startswith("$"), len(levels)):
        yield "/".join([*levels[:depth], "#"])
        if levels[depth] != "#":
            yield "/".join([*levels[:depth], "+", *levels[depth + 1 :]])


def _narrowness(topic_filter: str) -> tuple[int, bool]:
    levels = topic_filter.split("/")
    return sum(level not in ("+", "#") for level in levels), levels[-1] != "#"


class Filters:
    """A set of filters. A topic is `in` it if one of them matches."""

    def __init__(self, filters: Iterable[str]) -> None:
        self._all = frozenset(filters)
        self._wild = [text for text in self._all if is_wild(text)]

    def __len__(self) -> int:
        return len(self._all)

    def __contains__(self, topic: str) -> bool:
        return topic in self._all or any(matches(text, topic) for text in self._wild)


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
