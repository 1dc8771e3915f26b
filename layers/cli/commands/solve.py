"""`twin solve`"""

from __future__ import annotations

from layers.cli.common import JsonOption, print_json
from layers.cli.networks import NetworkArgument, ScenarioOption, print_assumptions
from layers.cli.output.steady import describe_state, note_fast_gas, print_state
from twin.errors import SolveError
from twin.files.networks.reader import load_network
from twin.hydraulics import Hydraulics


def command(
    file: NetworkArgument, scenario: ScenarioOption = None, json: JsonOption = False
) -> None:
    """Solve the steady state of a site, a GasLib network or a pandapipes net."""
    site, assumptions = load_network(file, scenario)
    try:
        state = Hydraulics(site).steady()
    except SolveError:
        print_assumptions(assumptions)
        raise
    note_fast_gas(site, state)
    if json:
        print_json(describe_state(site, state) | {"assumptions": assumptions})
    else:
        print_state(site, state)
        print_assumptions(assumptions)
