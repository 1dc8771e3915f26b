"""`twin check --listen`: what arrives, what it maps to, and what does not map and why."""

from __future__ import annotations

import contextlib
import time
from typing import Any

from layers.cli.common import note
from layers.data.mqtt.broker import Broker
from layers.data.mqtt.survey import Survey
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
    """Topics and tags are never wrapped, so that they can be copied into the site file."""
    print(f"\n{traffic['messages']} messages arrived.")
    for title, outcome in (("mapped", _reading), ("unmapped", _refusal)):
        if traffic[title]:
            print(f"\n{title.capitalize()}:")
        for row in traffic[title]:
            tag = f"  tag {row['tag']}" if row["tag"] else ""
            print(f"  {row['topic']}{tag}  ({row['count']} received)\n    {outcome(row)}")
    if traffic["unmapped_left_out"]:
        print(f"  and {traffic['unmapped_left_out']} more values: narrow --topic to see them.")
    if traffic["notes"]:
        print("\nNotes:", *traffic["notes"], sep="\n  ")
    if traffic["silent"]:
        print(f"\nNothing heard from: {', '.join(traffic['silent'])}")


def _reading(row: dict[str, Any]) -> str:
    value = "no value" if row["value"] is None else f"{row['value']:g} {row['unit']}"
    age = "no time of its own" if row["age_s"] is None else f"{row['age_s']:.1f} s old"
    return f"{row['sensor']} = {value}, {row['quality']}, {age}"


def _refusal(row: dict[str, Any]) -> str:
    return f"{row['detail']}. Last payload: {row['payload']}"
