"""The kinds of cause. Each is one class in one file, and `KINDS` is all that names them."""

from twin.diagnosis.faults.blockage import Blockage
from twin.diagnosis.faults.closed_valve import ClosedValve
from twin.diagnosis.faults.gas_change import GasChange
from twin.diagnosis.faults.leak import Leak
from twin.diagnosis.faults.move import Move
from twin.diagnosis.faults.sensor_error import SensorError
from twin.diagnosis.hypotheses import Kind

KINDS: tuple[Kind, ...] = (Leak(), Blockage(), ClosedValve(), SensorError(), Move(), GasChange())
