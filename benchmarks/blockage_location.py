"""The average pressure method on the ten measured shut-ins of Zhou, Huang and Wang."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import get_args

import twin
from benchmarks.black_powder import milliseconds
from twin.blockage.calibration import calibrate
from twin.blockage.location import Method, locate
from twin.blockage.survey import survey
from twin.files.site_file import load_site
from twin.files.tables.shut_in_tests import line_under_test, read_tests

TESTS = Path(twin.__file__).parent / "examples" / "lab-rig-tests.csv"


def main() -> None:
    site = load_site("lab-rig")
    line = line_under_test(site)
    runs = read_tests(TESTS, site, line)
    found = survey(line, runs)
    known = [(run.shut_in, run.known_position or 0.0) for run in runs if run.shut_in]
    for label, calibrated in (("leave-one-out", True), ("uncalibrated", False)):
        places = [test.location if calibrated else test.uncalibrated for test in found.tests]
        held = sum(
            (place.low or 0) <= position <= (place.high or 0)
            for place, (_, position) in zip(places, known, strict=True)
        )
        error = found.mean_error(calibrated=calibrated)
        print(f"{label}: mean error {error:.2f} m; {held} of {len(known)} intervals hold the truth")
    errors, held = [], 0
    for test, position in known:
        others = [pair for pair in known if pair[1] != position]
        place = locate(line, test, calibrate(line, others, found.friction))
        errors.append(abs((place.position or 0) - position))
        held += (place.low or 0) <= position <= (place.high or 0)
    mean = sum(errors) / len(errors)
    print(f"calibrated at the other position only: mean error {mean:.2f} m; {held} intervals hold")
    taken = milliseconds(lambda: calibrate(line, known, found.friction), 1)
    print(f"calibration on ten tests: {taken:.1f} ms")
    exact = [locate(line, test, found.calibration).position or 0 for test, _ in known]
    fastest = milliseconds(partial(locate, line, known[0][0], found.calibration), 100)
    print(f"exact      {fastest:7.3f} ms a test, with its interval")
    for method in get_args(Method)[1:]:
        search = partial(locate, line, calibration=found.calibration, method=method)
        gaps = [(search(t).position or 0) - x for (t, _), x in zip(known, exact, strict=True)]
        taken = milliseconds(partial(search, known[0][0]), 1)
        print(
            f"{method:10} {taken:7.3f} ms a test, {taken / fastest:.0f} times slower;"
            f" at most {max(map(abs, gaps)):.1e} m from the exact root"
        )


if __name__ == "__main__":
    main()
