import itertools

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from layers.application.page.layout import lay_out
from tests.page.networks import branching, mesh, network
from twin.files.site_file import load_site


def routes(site, layout):
    for link, bends in zip(site.links, layout.bends, strict=True):
        start, end = site.node_index[link.from_node], site.node_index[link.to_node]
        yield {start, end}, [layout.points[start], *bends, layout.points[end]]


def assert_reads_as_a_process_diagram(site, layout):
    assert len(set(layout.points)) == len(site.nodes)
    node_at = {point: node for node, point in enumerate(layout.points)}
    runs, risers = set(), {}
    for own, route in routes(site, layout):
        for a, b in itertools.pairwise(route):
            assert a.real == b.real or a.imag == b.imag, "a link is aslant"
            step = (b - a) / abs(b - a)
            cells = [a + step * n for n in range(round(abs(b - a)) + 1)]
            assert {node_at[cell] for cell in cells if cell in node_at} <= own
            for piece in map(frozenset, itertools.pairwise(cells)):
                if step.real:
                    assert piece not in runs, "two links share a run"
                    runs.add(piece)
                else:
                    risers[piece] = risers.get(piece, own) & own
                    assert risers[piece], "links with no common node share a riser"


def spacing(layout):
    return pdist([(point.real, point.imag) for point in layout.points])


@pytest.mark.parametrize("example", ["station", "trunk-line", "lab-rig", "demo"])
def test_examples_are_drawn_as_process_diagrams(example):
    site = load_site(example)
    site = site.replace(
        nodes=[node.model_copy(update={"x": None, "y": None}) for node in site.nodes]
    )
    layout = lay_out(site)
    assert layout.kind == "grid"
    assert_reads_as_a_process_diagram(site, layout)


def test_a_grid_never_shows_a_joint_that_is_not_there():
    grids = 0
    for seed in range(150):
        count = 5 + seed % 30
        ends = branching(count, seed, loops=seed % 4)
        ends = [pair[::-1] if (n + seed) % 7 == 0 else pair for n, pair in enumerate(ends)]
        site = network(count, ends)
        layout = lay_out(site)
        if layout.kind == "grid":
            grids += 1
            assert_reads_as_a_process_diagram(site, layout)
    assert grids > 100


@pytest.mark.parametrize(
    ("count", "ends"),
    [
        (1, []),
        (2, [(0, 1), (0, 1), (1, 0)]),
        (3, [(0, 1), (1, 2), (2, 0)]),
        (5, [(0, 1), (2, 3)]),
    ],
    ids=["one node", "parallel links", "ring", "separate parts"],
)
def test_odd_shapes(count, ends):
    site = network(count, ends)
    assert_reads_as_a_process_diagram(site, lay_out(site))


@pytest.mark.parametrize(
    ("count", "ends"),
    [(600, branching(600, loops=20)), (144, mesh(12)), (200, branching(200)[:-30])],
    ids=["tree", "mesh", "separate parts"],
)
def test_large_networks_are_spread_out(count, ends):
    site = network(count, ends)
    layout = lay_out(site)
    lengths = [abs(route[-1] - route[0]) for _, route in routes(site, layout)]
    assert layout.kind == "spread"
    assert np.percentile(lengths, 95) < 3 * np.percentile(lengths, 5)
    assert (spacing(layout) < 0.2 * np.median(lengths)).sum() < 0.05 * count
    assert lay_out(site) == layout


def test_coordinates_are_kept_with_north_up_and_gaps_filled():
    points = {0: (0, 0), 2: (40, 20), 3: (40, 20)}
    layout = lay_out(network(5, [(0, 1), (1, 2), (2, 3), (3, 4), (0, 1)], points))
    assert layout.kind == "map"
    assert layout.points[:3] == pytest.approx([500j, 500 + 250j, 1000], abs=3)
    assert spacing(layout).min() > 1
    assert layout.bends[0] != layout.bends[4]
