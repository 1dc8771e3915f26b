from collections import defaultdict, deque
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, Literal, NamedTuple

import numpy as np
import pytest

from twin.scan import Finding
from twin.snapshots import Lasting, by_id, kept, pack, unpack


class Mood(Enum):
    CALM = 1


class Point(NamedTuple):
    time: float
    values: tuple[float, ...] = ()


@dataclass(frozen=True, slots=True)
class Cause:
    asset: str


@dataclass(frozen=True, slots=True)
class Leak(Cause):
    size: float = 0.0
    seen: list[Point] = field(default_factory=list, init=False)


def reopened(old, new):
    new.restore(unpack(pack(old.snapshot())))
    return new


def holder(hint, value):
    made = type("Holder", (Lasting,), {"__annotations__": {"_it": hint}, "_it": kept()})()
    made._it = value
    return made


SEEN = Leak("P1", 2.0)
SEEN.seen.append(Point(1.0))


@pytest.mark.parametrize(
    ("hint", "value"),
    [
        (float, -np.inf),
        (Literal["high", "low"] | None, "low"),
        (Mood, Mood.CALM),
        (Point | None, Point(1.0, (2.0, 3.0))),
        (list[Point | Cause | None], [Cause("a"), None, Point(1.0)]),
        (list[Cause], [SEEN]),
        (deque[tuple[str, Point]], deque([("a", Point(2.0))], 3)),
        (set[tuple[str, str]], {("leak", "P1")}),
        (frozenset[str], frozenset("a")),
        (dict[tuple[str, int], Point], {("a", 1): Point(1.0)}),
        (dict[str, int], {"$array": 0, "$pairs": 1}),
        (dict[str, Any], {"a": [1, {"$type": None}]}),
        (Finding, Finding("leak", "P1", "warning", "Gas", {"at": [1]}, (("limit", "PT1"),))),
        (dict[str, np.ndarray], {"a": np.ones((2, 1), np.float32)}),
    ],
)
def test_a_value_comes_back_with_its_types(hint, value):
    assert repr(reopened(holder(hint, value), holder(hint, None))._it) == repr(value)


class Meter(Lasting):
    total: float = kept()

    def __init__(self):
        self.total = 0.0


class Station(Lasting):
    meters: dict[str, Meter] = kept()
    bias: np.ndarray = kept(by="ids")
    covariance: np.ndarray = kept(by="ids", axis=(0, 1))
    findings: list[Finding] = kept(by="ids")
    seen: dict[str, list[float]] = kept(by="ids")
    friction: float = kept(while_same="bore")

    def __init__(self, ids, bore=0.5):
        self.ids, self.bore = ids, bore
        self.meters = {name: Meter() for name in ids}
        self.bias, self.covariance = np.full(len(ids), -1.0), np.eye(len(ids))
        self.findings, self.seen, self.friction = [], defaultdict(list), 1.0

    def from_version_1(self, old):
        return {"meters": old["meters"], "bias": by_id(old["ids"], old["offsets"])}


def used_station():
    station = Station("abc")
    station.bias[:], station.covariance[:] = [1, 2, 3], np.arange(9).reshape(3, 3)
    station.findings = [Finding("limit", name, "warning", "") for name in "ab"]
    station.meters["c"].total, station.seen["a"], station.seen["b"] = 7.0, [1.0], [2.0]
    station.friction = 1.1
    return station


def test_parts_follow_their_ids_through_an_edit():
    station = reopened(used_station(), Station("cda"))
    assert station.bias.tolist() == [3, -1, 1]
    assert station.covariance.tolist() == [[8, 0, 6], [0, 1, 0], [2, 0, 0]]
    assert {name: m.total for name, m in station.meters.items()} == {"c": 7, "d": 0, "a": 0}
    assert [finding.asset for finding in station.findings] == ["a"]
    assert station.seen == {"a": [1.0]} and station.seen["d"] == []
    assert station.friction == 1.1


def test_what_rests_on_an_edited_setting_starts_afresh():
    station = reopened(used_station(), Station("abc", bore=0.6))
    assert station.friction == 1.0 and station.bias.tolist() == [1, 2, 3]


def test_a_snapshot_shares_nothing_with_either_object():
    first, second = used_station(), Station("abc")
    snapshot = first.snapshot()
    before = repr(snapshot)
    second.restore(snapshot)
    for station in (first, second):
        station.bias += 1
        station.seen["a"].append(5.0)
    assert repr(snapshot) == before


def test_version_1_is_rearranged_by_each_class():
    station = Station("ab")
    station.restore({"ids": ["b"], "offsets": np.array([4.0]), "meters": {"a": {"total": 2.0}}})
    assert station.bias.tolist() == [-1, 4] and station.meters["a"].total == 2


def test_nothing_is_dropped_or_pickled_unnoticed():
    with pytest.raises(ValueError, match="Meter does not keep sum"):
        Meter().restore({"sum": 1.0})
    with pytest.raises(ValueError, match="newer gas-twin"):
        Meter().restore({"$version": 3})
    with pytest.raises(TypeError, match="cannot hold a function"):
        holder(Any, reopened).snapshot()
