"""A net's nodes and links as tables of a site, and what must change for a site to hold them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator

from twin.files.networks.imported import Element

# Only a pipe carries the weight of its gas. A regulator sets its outlet whatever the height.
_LEVEL_KINDS = ("valve", "short_pipe", "resistor", "compressor")
_NO_FRICTION = 1e-6


class Layout:
    def __init__(self) -> None:
        self.nodes: dict[str, Element] = {}
        self.links: defaultdict[str, list[Element]] = defaultdict(list)

    def tables(self, opened: Collection[str] = ()) -> dict[str, list[Element]]:
        """With an open valve in the place of each compressor in `opened`."""
        links = defaultdict(list)
        for kind, link in self._all():
            is_valve = link["id"] in opened
            ends = {key: link[key] for key in ("id", "from", "to")}
            links["valve" if is_valve else kind].append(ends if is_valve else link)
        return {"node": list(self.nodes.values()), **links}

    def _all(self) -> Iterator[tuple[str, Element]]:
        return ((kind, link) for kind, links in self.links.items() for link in links)

    def unsupplied(self) -> set[str]:
        """The nodes that pandapipes passes over, and that a site could not hold.

        A part behind a closed valve stays if it has no offtake: a site shows it as shut in.
        """
        held = {name for name, node in self.nodes.items() if "pressure" in node}
        # pandapipes looks for a supply through a regulator only in its own direction.
        steps = [(k["from"], k["to"], k.get("open", True)) for _, k in self._all()] + [
            (k["to"], k["from"], k.get("open", True))
            for kind, k in self._all()
            if kind != "regulator"
        ]
        supplied = _reached(held, [(a, b) for a, b, is_open in steps if is_open])
        drawn = {name for name, node in self.nodes.items() if node.get("offtake")} - supplied
        unfed = [(a, b) for a, b, is_open in steps if is_open and supplied.isdisjoint((a, b))]
        starved = _reached(drawn, unfed + [(b, a) for a, b in unfed])
        kept = _reached(held, [(a, b) for a, b, _ in steps if b not in starved])
        return self.nodes.keys() - kept if held else set()

    def remove(self, nodes: Collection[str]) -> list[str]:
        """Takes out nodes, and gives the ids of the links that go with them."""
        gone = {k["id"]: None for _, k in self._all() if k["from"] in nodes or k["to"] in nodes}
        for name in nodes:
            del self.nodes[name]
        for links in self.links.values():
            links[:] = [link for link in links if link["id"] not in gone]
        return list(gone)

    def add_risers(self) -> list[str]:
        """Ends each fitting at its inlet's height, from where an upright pipe leads on."""
        bore = min((pipe["diameter"] for pipe in self.links.get("pipe", ())), default=0.1)
        raised = []
        for kind, link in list(self._all()):
            inlet, outlet = (self.nodes[link[end]]["elevation"] for end in ("from", "to"))
            if kind in _LEVEL_KINDS and link.get("open", True) and inlet != outlet:
                foot = f"{link['id']}_outlet"
                self.nodes[foot] = {"id": foot, "elevation": inlet}
                self.links["pipe"].append(
                    {"id": f"{link['id']}_riser", "from": foot, "to": link["to"]}
                    | {"length": abs(outlet - inlet), "diameter": bore}
                    | {"friction_factor": _NO_FRICTION}
                )
                link["to"] = foot
                raised.append(link["id"])
        return raised


def _reached(starts: set[str], steps: list[tuple[str, str]]) -> set[str]:
    beside = defaultdict(list)
    for start, end in steps:
        beside[start].append(end)
    reached, frontier = set(starts), list(starts)
    while frontier:
        further = set(beside[frontier.pop()]) - reached
        reached |= further
        frontier += further
    return reached
