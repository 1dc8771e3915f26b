"""Runs the network model over scans, and records what it reports."""

from device_sim.plant import Plant
from device_sim.realism import FIELD
from twin.diagnosis.model import NetworkModel
from twin.files.site_file import load_site
from twin.gas import make_gas
from twin.model import Board


class Watch:
    """`raised` and `cleared` give the number of the scan, by (kind, asset)."""

    def __init__(self, site, scans=()):
        self.model, self.board = NetworkModel(site), Board(make_gas(site.gas))
        self.standing, self.first, self.raised, self.cleared = {}, {}, {}, {}
        self.scans = 0
        self.take(scans)

    def take(self, scans):
        for scan in scans:
            self.board.results = {}
            found = {(x.kind, x.asset): x for x in self.model.step(scan, self.board)}
            for subject in found.keys() - self.standing.keys():
                assert subject not in self.raised, f"{subject} was raised twice"
                self.raised[subject], self.first[subject] = self.scans, found[subject]
            self.cleared |= dict.fromkeys(self.standing.keys() - found.keys(), self.scans)
            self.standing, self.scans = found, self.scans + 1
        return self

    def only(self, kind, asset):
        """The one finding that was ever raised, as it last stood."""
        assert list(self.raised) == [(kind, asset)], [x.message for x in self.first.values()]
        return self.standing.get((kind, asset), self.first[kind, asset])


def example(name):
    """A bundled site without its black powder, which only slows the plant."""
    site = load_site(name)
    sensors = [sensor for sensor in site.sensors if sensor.measures != "black_powder"]
    return site.replace(sources=(), sensors=sensors)


def watch_plant(site, scans, *faults, realism=FIELD, seed=7):
    plant = Plant(site, seed=seed, realism=realism, faults=faults)
    watch = Watch(site, plant.scans(scans * site.scan_interval))
    watch.plant = plant
    return watch


def candidates(finding):
    return {(item["kind"], item["asset"]) for item in finding.evidence["candidates"]}
