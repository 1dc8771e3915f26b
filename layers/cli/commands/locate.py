"""`twin locate`: the position of a blockage from shut-in tests."""

from pathlib import Path
from typing import Annotated, Any

import typer

from layers.cli.common import JsonOption, SiteArgument, print_json, print_table
from layers.cli.options.tables import with_table_options
from twin.blockage.location import Method
from twin.blockage.survey import Located, Survey, survey
from twin.display import display_unit
from twin.files.site_file import load_site
from twin.files.tables.options import TableOptions
from twin.files.tables.shut_in_tests import line_under_test, read_tests
from twin.units import Unit


@with_table_options
def command(
    site: SiteArgument,
    tests: Annotated[
        Path,
        typer.Argument(
            metavar="TESTS.csv",
            help="Columns: test, inlet_pressure, outlet_pressure, flow, shut_in_pressure and"
            " known_position. A row with no shut-in is a normal run, with no blockage.",
        ),
    ],
    options: TableOptions,
    pipe: Annotated[str | None, typer.Option(help="The tested pipe, if the site has more.")] = None,
    method: Annotated[
        Method, typer.Option(help="All but exact are the published searches, for comparison.")
    ] = "exact",
    as_json: JsonOption = False,
) -> None:
    """Locate a blockage from shut-in tests, by the average pressure method.

    Rows with a known_position calibrate the others. Each is also located without its own help.
    """
    loaded = load_site(site)
    line = line_under_test(loaded, pipe)
    found = survey(line, read_tests(tests, loaded, line, options), method)
    if as_json:
        print_json({"pipe": line.pipe.id, "method": method} | _document(found))
    else:
        unit = display_unit(loaded, "distance", 0.0)
        _print(
            found, unit, f"Blockage in {line.pipe.id}, in {unit.name} from {line.pipe.from_node}"
        )


def _document(found: Survey) -> dict[str, Any]:
    known = {t.run.name: _entry(t) for t in found.tests if t.run.known_position is not None}
    unknown = {t.run.name: _entry(t) for t in found.tests if t.run.known_position is None}
    calibration = found.calibration
    return {
        "tests": unknown or known,
        "calibration": {
            "offset_pa": calibration.offset,
            "friction_scale": calibration.friction.value / found.friction.value,
            "leave_one_out": known,
            "mean_error_m": found.mean_error(),
            "uncalibrated_mean_error_m": found.mean_error(calibrated=False),
        },
    }


def _entry(test: Located) -> dict[str, Any]:
    location = test.location
    return {
        "position_m": location.position,
        "low_m": location.low,
        "high_m": location.high,
        "withheld": location.withheld,
        "uncalibrated_m": test.uncalibrated.position,
        "known_position_m": test.run.known_position,
        "error_m": test.error(),
        "calibrated_on": test.calibrated_on,
        "excess_resistance": location.excess,
    }


def _print(found: Survey, unit: Unit, title: str) -> None:
    def length(metres: float | None, digits: int = 1) -> str:
        return "-" if metres is None else f"{unit.from_si(metres):.{digits}f}"

    rows = [
        [
            test.run.name,
            f"{test.location.excess:+.0%}",
            length(test.location.position),
            "withheld"
            if test.location.withheld
            else f"{length(test.location.low)} to {length(test.location.high)}",
            length(test.uncalibrated.position),
            length(test.run.known_position),
            length(test.error()),
        ]
        for test in found.tests
    ]
    columns = ["test", "resistance", "position", "90 % interval", "uncalibrated", "known", "error"]
    print_table(title, columns, rows)
    for test in found.tests:
        if test.location.withheld:
            print(f"{test.run.name}: no position, because {test.location.withheld}.")
    if all(test.run.known_position is None for test in found.tests):
        print("Uncalibrated: tests with a known_position would narrow the intervals.")
    elif found.calibration.tests > 1:
        print(
            f"Mean error at the known positions, each left out of its own calibration:"
            f" {length(found.mean_error(), 2)} {unit.name}"
            f" (uncalibrated: {length(found.mean_error(calibrated=False), 2)} {unit.name})."
        )
