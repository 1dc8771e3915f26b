"""The independent plants of the benchmarks keep their own books."""

import numpy as np
import pytest

from benchmarks.plant.flow import simulate
from benchmarks.plant.scenario import Fault, Scenario, effects_in


@pytest.mark.parametrize("network", ["line", "loop"])
def test_the_linepack_changes_by_what_flows_in(network):
    fault = Fault("leak", "P2", 0.4, 5)
    run = simulate(Scenario(network, effects_in("thermal"), days=0.1, fault=fault, start=1))
    gained = np.trapezoid(run.net_inflow, run.t)
    assert run.linepack[-1] - run.linepack[0] == pytest.approx(gained, abs=1e-4 * run.linepack[0])
    assert run.fault["position_m"] > 0
