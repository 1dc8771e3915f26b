import pytest

from tests.files.foreign import EVERY_COMPONENT, HEIGHTS, pandapipes_json
from tests.files.sites import refusal
from twin.files.networks.pandapipes import ambient_pressure
from twin.files.networks.reader import load_network
from twin.hydraulics import Hydraulics

# Gauge pressures in bar that pandapipes 0.16.0 gives for EVERY_COMPONENT, with Colebrook friction.
PANDAPIPES = {
    3: 16.0, 4: 15.715437, 5: 20.733684, 6: 20.724314, 7: 20.503678, 8: 8.0, 9: 7.370391,
    10: 7.370391, 20: 7.036703, 21: 7.062942,
}  # fmt: skip


@pytest.fixture
def load(saved):
    return lambda **tables: load_network(saved(pandapipes_json(EVERY_COMPONENT | tables), "n.json"))


def changed(table, **cells):
    return {table: [row | cells for row in EVERY_COMPONENT[table]]}


def test_every_gas_component_agrees_with_pandapipes(load):
    site, assumptions = load()
    pressure = Hydraulics(site).steady().pressure
    gauge = {n: pressure[site.node_index[str(n)]] - ambient_pressure(h) for n, h in HEIGHTS.items()}
    assert gauge == pytest.approx({n: bar * 1e5 for n, bar in PANDAPIPES.items()}, rel=2e-5)
    assert "Out of service, and left out: sink_2, pipe_3." in assumptions


def test_older_layout_of_valves(load):
    valve = {"from_junction": 5, "to_junction": 6, "diameter_m": 0.15, "loss_coefficient": 10}
    site, _ = load(valve=[valve | {"opened": True}])
    link = site.links[site.link_index["valve_0"]]
    assert (link.kind, link.drag, link.diameter) == ("resistor", 10, 0.15)


def test_junction_out_of_service_takes_its_links_along(load):
    junctions = {n: row | {"in_service": n != 21} for n, row in EVERY_COMPONENT["junction"].items()}
    site, assumptions = load(junction=junctions)
    assert "21" not in site.node_index and "pipe_5" not in site.link_index
    assert all(name in "".join(assumptions) for name in ("junction_21", "pipe_5", "flow_control_0"))


def test_a_stray_junction_is_left_out_and_named(load):
    site, assumptions = load(
        junction=EVERY_COMPONENT["junction"] | {99: EVERY_COMPONENT["junction"][3]}
    )
    assert len(Hydraulics(site).steady().pressure) == len(load().site.nodes)
    assert "Junctions with no supply, and left out: 99." in assumptions


def test_a_loss_coefficient_on_a_pipe_in_sections_is_remarked_on(load):
    assert "in each section: pipe_0." in "".join(load(**changed("pipe", sections=3)).assumptions)


def test_unsupported_elements_are_all_named(load):
    ends = {"from_junction": 3, "to_junction": 4}
    message = refusal(load, pump=[ends, ends], heat_exchanger=[ends])
    for name in ("pump 0", "pump 1", "heat_exchanger 0"):
        assert f"n.json, {name}: " in message


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (changed("source", junction=99), "source 0, junction: there is no junction 99"),
        (changed("source", mdot_kg_per_s=None), "source 0, mdot_kg_per_s: is missing"),
        (changed("pipe", k_mm="rough"), "pipe 0, k_mm: 'rough' is not a number"),
        (changed("compressor", pressure_ratio=0.5), "'compressor_0', ratio: must be at least 1"),
    ],
)
def test_faults_name_their_row(load, tables, words):
    assert words in refusal(load, **tables)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (pandapipes_json(EVERY_COMPONENT, is_gas=False), "only gas"),
        (pandapipes_json(EVERY_COMPONENT).replace("viscosity", "x"), "viscosity is missing"),
        (pandapipes_json(EVERY_COMPONENT)[:900], "not valid JSON"),
        ('{"nodes": []}', "not a pandapipes net"),
        ('{"_class": "pandapipesNet", "_object": 3}', "not laid out as"),
        ('{"a":' * 100_000, "nested too deeply"),
    ],
    ids=["liquid", "property", "cut short", "other JSON", "other layout", "deep"],
)
def test_files_that_are_no_gas_net(saved, text, words):
    assert words in refusal(load_network, saved(text, "n.json"))


def test_town_grid(reference):
    site, _ = load_network(reference("pandapipes-stanet/gas_net_schutterwald_1bar.json"))
    assert (len(site.nodes), len(site.links)) == (2559, 2559)
    state = Hydraulics(site).steady()
    assert -state.offtake.min() == pytest.approx(sum(node.offtake or 0 for node in site.nodes))


def small(saved, junctions, pipes, **tables):
    """Junctions at 16 barg and 283.15 K, with 5 km of 150 mm pipe between each pair."""
    size = {"length_km": 5, "inner_diameter_mm": 150, "k_mm": 0.1}
    net = {
        "junction": [{"tfluid_k": 283.15, "height_m": 0}] * junctions,
        "ext_grid": [{"junction": 0, "p_bar": 16.0}],
        "pipe": [{"from_junction": a, "to_junction": b} | size for a, b in pipes],
    }
    site, assumptions = load_network(saved(pandapipes_json(net | tables), "n.json"))
    return Hydraulics(site).steady().by_id(), " ".join(assumptions)


def sinks(*flows):
    return [{"junction": junction, "mdot_kg_per_s": flow} for junction, flow in flows]


def test_a_higher_grid_drives_gas_back_through_a_compressor(saved):
    state, said = small(
        saved,
        4,
        [(0, 1), (2, 3)],
        ext_grid=[{"junction": 0, "p_bar": 16.0}, {"junction": 3, "p_bar": 30.0}],
        compressor=[{"from_junction": 1, "to_junction": 2, "pressure_ratio": 1.2}],
    )
    assert state["links"]["compressor_0"]["flow_kg_s"] < -1 and "open valves: compressor_0" in said
    assert state["nodes"]["1"]["pressure_pa"] == pytest.approx(state["nodes"]["2"]["pressure_pa"])


def test_two_remote_controls_of_one_ring(saved):
    def solve(*controls):
        columns = ("from_junction", "to_junction", "controlled_junction", "controlled_p_bar")
        rows = [dict(zip(columns, control, strict=True)) for control in controls]
        pipes = [(0, 1), (0, 4), (2, 3), (5, 6), (3, 6)]
        return small(saved, 7, pipes, sink=sinks((3, 0.4), (6, 0.3)), press_control=rows)

    nodes = solve((1, 2, 3, 4.0), (4, 5, 6, 3.95))[0]["nodes"]
    assert [nodes[n]["pressure_pa"] for n in "36"] == pytest.approx([501_325, 496_325], abs=1)
    assert "not that of pandapipes: press_control_0" in solve((1, 2, 3, 20.0))[1]


@pytest.mark.parametrize(
    "way_in",
    [
        {"valve": [{"from_junction": 1, "to_junction": 2, "opened": False}]},
        {"flow_control": [{"from_junction": 1, "to_junction": 2, "controlled_mdot_kg_per_s": 1}]},
    ],
)
def test_a_part_with_no_supply_takes_no_gas(saved, way_in):
    state, said = small(saved, 4, [(0, 1), (2, 3)], sink=sinks((1, 0.3), (3, 0.1)), **way_in)
    assert state["links"]["pipe_0"]["flow_kg_s"] == pytest.approx(0.3)
    assert "no supply, and left out: 2, 3." in said and "sink_1" in said


def test_values_that_are_not_used_are_named(load):
    said = " ".join(load(**changed("pipe", u_w_per_m2k=2.0, lining="epoxy")).assumptions)
    assert "Heat exchange is not used: pipe_0" in said and "not used: pipe.lining." in said
