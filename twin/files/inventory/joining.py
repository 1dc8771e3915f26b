"""Makes one network of rows and map features: matches them by name, and line ends by place."""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Iterable
from itertools import count

from scipy.spatial import KDTree

from twin.files.inventory.geometry import in_space, nearest_on
from twin.files.inventory.records import Cell, Log, Record
from twin.names import did_you_mean, folded
from twin.site.route import Coordinates, distances_along, separation
from twin.text import quoted

ENDS = (("from", 0), ("to", -1))
# Free ends within this many times the reach of each other are pointed out.
_NEAR_MISS = 10


class Register:
    """Records by any of their names, in any letter case. An id counts before another name."""

    def __init__(self, records: Iterable[Record]) -> None:
        self.records = list(records)
        others = Counter(folded(name) for record in self.records for name in record.names[1:])
        self._by_name = {
            folded(name): r
            for r in self.records
            for name in r.names[1:]
            if others[folded(name)] == 1
        }
        self._by_name |= {folded(record.id): record for record in reversed(self.records)}
        self._by_id = {record.id: record for record in reversed(self.records)}

    def find(self, name: str) -> Record | None:
        return self._by_id.get(name) or self._by_name.get(folded(name)) if name else None

    def add(self, record: Record) -> Record:
        self.records.append(record)
        self._by_id[record.id] = self._by_name[folded(record.id)] = record
        return record

    def name(self, record: Record, name: str) -> None:
        record.names.insert(0, name)
        self._by_id[name] = self._by_name[folded(name)] = record

    def unused_name(self, stem: str, first: int = 1) -> str:
        return next(name for n in count(first) if not self.find(name := f"{stem}{n}"))


def merge(records: list[Record], log: Log) -> Register:
    """One record for each thing. Another file adds what the first to name a thing left empty."""
    register = Register([])
    for source in dict.fromkeys(record.source for record in records):
        known = Register(register.records)
        new = [
            (r, next(filter(None, map(known.find, r.names)), None))
            for r in records
            if r.source == source
        ]
        named = {same for _, same in new}
        by_ends = Counter(_ends(record) for record in known.records)
        lone = {
            _ends(r): r
            for r in known.records
            if by_ends[_ends(r)] == 1 and len(_ends(r)) == 2 and r not in named and not r.shape
        }
        for record, namesake in new:
            same = namesake or (lone.pop(_ends(record), None) if record.shape else None)
            if same and not namesake and record.names:
                log.assume(
                    "A line with the ends of a listed link is that link",
                    f"{record.id} as {same.id}",
                )
            if same and _may_be_one(same, record):
                _absorb(same, record, log)
            else:
                register.add(record)
    return Register(register.records)


def _ends(link: Record) -> frozenset[str]:
    return frozenset(folded(link.cells[key].text) for key, _ in ENDS if key in link.cells)


def _may_be_one(first: Record, second: Record) -> bool:
    if len(first.shape) > 1 and second.shape:
        return False
    return not _ends(first) or not _ends(second) or _ends(first) == _ends(second)


def _absorb(record: Record, other: Record, log: Log) -> None:
    for key, cell in other.cells.items():
        own = record.cells.setdefault(key, cell)
        if own.unit == cell.unit and own.number != cell.number:
            differ = f"{own.source} and {cell.source} differ in {quoted(own.heading)}"
            log.assume(f"Where {differ}, the first is used", record.id)
    record.names += other.names
    record.faulty |= other.faulty
    if other.shape and not record.shape:
        record.shape, record.heights = other.shape, other.heights


def join(points: Register, links: Register, reach: float, log: Log) -> None:
    """Gives every link two points, and turns each line to run from the one to the other."""
    for number, link in enumerate((link for link in links.records if not link.names), 1):
        links.name(link, links.unused_name("L", number))
        log.assume("Links with no name are numbered", link.id)
    _add_named_points(points, links, log)
    _place_points_by_lines(points, links)
    loose = _snap_ends(points, links, reach, log)
    _tee_in(points, links, loose, reach, log)


def _add_named_points(points: Register, links: Register, log: Log) -> None:
    """A name that only one link uses, and that the list of points lacks, is taken for a slip."""
    listed = [point.id for point in points.records]
    uses = Counter(folded(link.text(key)) for link in links.records for key, _ in ENDS)
    for link in links.records:
        for key, _ in ENDS:
            name = link.text(key)
            if not name and not link.shape:
                link.fault(f"{quoted(link.id)} has no {key.capitalize()}, and no line on a map")
            elif name and not points.find(name):
                if listed and uses[folded(name)] == 1:
                    hint = did_you_mean(name, listed) if len(log.problems) < 30 else ""
                    link.fault(f"there is no point {quoted(name)}{hint}", key)
                elif listed:
                    log.assume("Points that are not listed are plain junctions", name)
                points.add(Record(link.place, log, names=[name]))
            if point := points.find(name):
                link.cells[key] = link.cells[key]._replace(text=point.id)


def _place_points_by_lines(points: Register, links: Register) -> None:
    """A line may be drawn either way. Where its points have no place, its neighbours tell."""
    drawn = [link for link in links.records if link.shape and _ends(link)]
    tips: dict[str, list[tuple[Record, Coordinates]]] = {}
    for link in drawn:
        for key, _ in ENDS:
            tips.setdefault(link.text(key), []).extend((link, link.shape[i]) for _, i in ENDS)

    def gap(link: Record, key: str, place: Coordinates) -> float:
        if not (point := points.find(link.text(key))):
            return 0.0
        near = point.shape or [tip for other, tip in tips[point.id] if other is not link]
        return min((separation(place, other) for other in near), default=0.0)

    for link in drawn:
        start, end = link.shape[0], link.shape[-1]
        if gap(link, "from", end) + gap(link, "to", start) < (
            gap(link, "from", start) + gap(link, "to", end)
        ):
            link.shape, link.heights = link.shape[::-1], link.heights[::-1]
    for link in drawn:
        for key, index in ENDS:
            if (point := points.find(link.text(key))) and not point.shape:
                point.shape = [link.shape[index]]


def _snap_ends(points: Register, links: Register, reach: float, log: Log) -> list[Record]:
    """Joins each end that names no point to the nearest within reach. Returns the points made."""
    free = [
        (k, key, k.shape[i])
        for k in links.records
        for key, i in ENDS
        if k.shape and not k.text(key)
    ]
    if not free:
        return []
    placed = [point for point in points.records if point.shape]
    known = len(placed)
    tree = KDTree(in_space([point.shape[0] for point in placed] + [place for *_, place in free]))
    point_at: dict[int, Record] = dict(enumerate(placed))
    # At a valve or a station, both sides have one place: a line ends at the inlet side.
    sides = {(k.text(key), key) for k in links.records if not k.shape for key, _ in ENDS}
    made: list[Record] = []
    for number, (link, key, place) in enumerate(free):
        other = "to" if key == "from" else "from"
        near = [
            point_at[n]
            for n in sorted(tree.query_ball_point(tree.data[known + number], reach))
            if n in point_at
        ]
        near = [point for point in near if point.id != link.text(other)]
        if near:
            point = min(
                near, key=lambda p: ((p.id, other) not in sides, separation(p.shape[0], place))
            )
            if (gap := separation(point.shape[0], place)) >= 1:
                log.assume(
                    "Line ends that nearly meet are joined",
                    f"{link.id} to {point.id} ({log.distance(gap)})",
                )
        else:
            name = points.unused_name("J", len(made) + 1)
            point = point_at[known + number] = points.add(
                Record(link.place, log, names=[name], shape=[place])
            )
            made.append(point)
            log.assume("Line ends at no listed point are numbered", name)
        link.cells[key] = Cell(point.id, None, "", key, link.source)
    return made


def _tee_in(points: Register, links: Register, made: list[Record], reach: float, log: Log) -> None:
    """Splits a line where another ends on it, or where a point that joins nothing lies on it."""
    uses = Counter(link.text(key) for link in links.records for key, _ in ENDS)
    drawn = [link for link in links.records if link.shape]
    by_place = {
        link.text(key) for link in drawn for key, _ in ENDS if link.cells[key].heading == key
    }
    loose = [p for p in points.records if p.shape and uses[p.id] <= (p.id in by_place)]
    for point in loose:
        others = [k for k in drawn if point.id not in (k.text("from"), k.text("to"))]
        if not others:
            continue
        found = [(nearest_on(link.shape, point.shape[0]), link) for link in others]
        (gap, leg, share), link = min(found, key=lambda pair: pair[0][0])
        at_tip = min(separation(point.shape[0], link.shape[i]) for _, i in ENDS) <= reach
        if gap <= reach and not at_tip:
            drawn.append(
                links.add(_split(link, leg, share, point, links.unused_name(f"{link.id}-", 2)))
            )
            log.assume("Lines are split where something joins them", f"{link.id} at {point.id}")
        elif gap <= _NEAR_MISS * reach and (point in made or not uses[point.id]):
            log.assume(
                f"A gap of over {log.distance(reach)} is not joined (see --snap)",
                f"{point.id} ({log.distance(gap)} from {link.id})",
            )


def _split(link: Record, leg: int, share: float, point: Record, name: str) -> Record:
    """Cuts a link short at a point, and returns the rest of it."""
    distances = distances_along(link.shape)
    part = (distances[leg] + share * (distances[leg + 1] - distances[leg])) / distances[-1]
    rest = copy.copy(link)
    rest.names, rest.cells = [name], dict(link.cells)
    link.shape, rest.shape = (
        [*link.shape[: leg + 1], *point.shape],
        [*point.shape, *link.shape[leg + 1 :]],
    )
    if z := link.heights:
        height = z[leg] + share * (z[leg + 1] - z[leg])
        link.heights, rest.heights = [*z[: leg + 1], height], [height, *z[leg + 1 :]]
    link.cells["to"] = rest.cells["from"] = Cell(point.id, None, "", "to", link.source)
    if (length := link.cells.get("length")) and length.number:
        link.cells["length"] = length._replace(number=round(length.number * part, 4))
        rest.cells["length"] = length._replace(number=round(length.number * (1 - part), 4))
    first, last = link.cells.get("from_post"), link.cells.get("to_post")
    if first and last and first.number is not None and last.number is not None:
        post = first._replace(number=first.number + part * (last.number - first.number))
        link.cells["to_post"] = rest.cells["from_post"] = post
    return rest
