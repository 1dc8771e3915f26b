"""`twin check --listen`: what arrives, what it maps to, and what does not map and why."""

from __future__ import annotations

import contextlib
import time
from typing import Any

from layers.cli.common import note, print_table
from layers.data.broker import Broker
from layers.data.survey import Survey
from twin.errors import InputError, TwinError
from twin.site import Site
from twin.site.mapping import check_topic_filter

_CONNECT_S = 5.0


def listen(site: Site, broker: Broker, seconds: float, topic: str = "#") -> dict[str, Any]:
    """Ctrl-C ends the listening early, and still gives the report."""
    try:
        survey = Survey(site, broker, check_topic_filter(topic))
    except ValueError as error:
        raise InputError(f"--topic: {error}") from None
    survey.start()
    try:
        if not survey.wait_subscribed(_CONNECT_S):
            hint = ": name a narrower filter with --topic" if survey.refused else ""
            raise TwinError((survey.problem or f"the broker at {broker} does not answer") + hint)
        with contextlib.suppress(KeyboardInterrupt):
            note(f"Listening to {broker} for {seconds:g} s. Ctrl-C ends it sooner.")
            time.sleep(max(seconds, 0))
    finally:
        survey.stop()
    return survey.report()


def print_traffic(traffic: dict[str, Any]) -> None:
    print(f"{traffic['messages']} messages arrived.")
    if traffic["mapped"]:
        columns = ("sensor", "last value", "quality", "age", "count", "topic", "tag")
        print_table("\nMapped", columns, map(_mapped_row, traffic["mapped"]))
    if traffic["unmapped"]:
        rows = (
            [row[key] for key in ("topic", "count", "detail", "payload")]
            for row in traffic["unmapped"]
        )
        print_table("\nNot mapped", ("topic", "count", "why", "last payload"), rows)
    if traffic["unmapped_left_out"]:
        print(f"{traffic['unmapped_left_out']} more values are not listed: narrow --topic.")
    if traffic["silent"]:
        print_table("\nNothing heard from", ("sensors",), [[", ".join(traffic["silent"])]])


def _mapped_row(row: dict[str, Any]) -> list[object]:
    value = "none" if row["value"] is None else f"{row['value']:g} {row['unit']}"
    age = "no time" if row["age_s"] is None else f"{row['age_s']:.1f} s"
    return [row["sensor"], value, row["quality"], age, row["count"], row["topic"], row["tag"]]
