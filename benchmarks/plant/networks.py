"""The two networks. Gas enters at IN, which holds its pressure."""

from __future__ import annotations

from typing import NamedTuple


class Pipe(NamedTuple):
    start: str
    end: str
    km: float
    outer: float = 0.762
    wall: float = 0.0127


class Network(NamedTuple):
    """Heights are in m, and mean offtakes and the spans of flow meters in kg/s."""

    height: dict[str, int]
    pipes: dict[str, Pipe]
    mean: dict[str, float]
    span: dict[str, float]
    unmetered_at: str
    soil: tuple[float, float] = (2.0, 3e5)
    """The pipes' usual U in W/(m2 K), and the heat that the soil holds in J/(m2 K)."""
    station: tuple[str, str] | None = None
    """The suction and discharge nodes of the compressor."""

    @property
    def throughput(self) -> float:
        return sum(self.mean.values())


LINE = Network(
    height={
        "IN": 120, "V1": 210, "IND": 340, "V2": 460, "TEE": 280, "TOWN": 150, "V3": 90,
        "CITY": 40, "POWER": 230,
    },
    pipes={
        "P1": Pipe("IN", "V1", 26),
        "P2": Pipe("V1", "IND", 22),
        "P3": Pipe("IND", "V2", 28),
        "P4": Pipe("V2", "TEE", 30),
        "P5": Pipe("TEE", "TOWN", 24),
        "P6": Pipe("TOWN", "V3", 26),
        "P7": Pipe("V3", "CITY", 24),
        "LAT": Pipe("TEE", "POWER", 18, 0.4064, 0.0095),
    },
    mean={"IND": 14.0, "TOWN": 10.0, "CITY": 76.0, "POWER": 15.0},
    span={"IN": 220.0, "IND": 25.0, "TOWN": 20.0, "CITY": 140.0, "POWER": 40.0},
    unmetered_at="V2",
)  # fmt: skip

LOOP = Network(
    height={
        "IN": 30, "V1": 90, "SUC": 180, "DIS": 180, "FORK": 240, "IND": 410, "TOWN": 160,
        "POWER": 120, "JOIN": 210, "CITY": 60,
    },
    pipes={
        "P1": Pipe("IN", "V1", 34, 0.6604, 0.0111),
        "P2": Pipe("V1", "SUC", 30, 0.6604, 0.0111),
        "P3": Pipe("DIS", "FORK", 20, 0.6604, 0.0111),
        "N1": Pipe("FORK", "IND", 26, 0.508, 0.0095),
        "N2": Pipe("IND", "JOIN", 22, 0.508, 0.0095),
        "S1": Pipe("FORK", "TOWN", 18, 0.508, 0.0095),
        "S2": Pipe("TOWN", "POWER", 20, 0.4572, 0.0095),
        "S3": Pipe("POWER", "JOIN", 16, 0.4064, 0.0095),
        "P4": Pipe("JOIN", "CITY", 24, 0.6096, 0.0111),
    },
    mean={"IND": 16.0, "TOWN": 12.0, "CITY": 52.0, "POWER": 15.0},
    span={"IN": 220.0, "IND": 30.0, "TOWN": 25.0, "CITY": 100.0, "POWER": 40.0},
    unmetered_at="FORK",
    soil=(3.2, 5e5),
    station=("SUC", "DIS"),
)  # fmt: skip

NETWORKS = {"line": LINE, "loop": LOOP}
