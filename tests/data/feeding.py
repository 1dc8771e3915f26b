"""Sending numbered readings, and checking that each was stored once."""

from benchmarks.harness.running import ingesting as ingesting
from benchmarks.harness.running import running as running
from layers.data.mqtt.publisher import Publisher
from layers.data.readings import Reading
from tests.servers import wait_until

START_NS = 1_700_000_000 * 10**9
TOPIC = "twin/line/sensors/A"


def numbered(numbers, sensor="A"):
    return [Reading(sensor, START_NS + n * 10**9, 1e5 + n) for n in numbers]


def untimed(number):
    """A payload in bara that is stored as 100,000 + `number` Pa."""
    return f"{1 + number / 1e5:.5f}"


def send(broker, numbers, topic=TOPIC):
    with Publisher(broker) as publisher:
        for number in numbers:
            publisher.publish(topic, untimed(number), timeout=60)
        publisher.flush(60)


def everything(journal):
    readings, after = [], 0
    while batches := journal.read(after, 1000):
        readings += [reading for batch in batches for reading in batch.readings]
        after = batches[-1].position
    return readings


def stored_numbers(journal):
    return [round(reading.value - 1e5) for reading in everything(journal)]


def wait_for_number(journal, number):
    wait_until(lambda: number in stored_numbers(journal), what=f"reading {number}")


def problems(part):
    return " ".join(part.health()["problems"])
