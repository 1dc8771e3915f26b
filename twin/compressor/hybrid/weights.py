"""Trained weights on disk: one JSON file for each version of each compressor's network."""

from __future__ import annotations

import hashlib
import json
import logging
import os
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from twin.compressor.hybrid.bpnn import INPUTS, SIZE, Bpnn
from twin.compressor.hybrid.memory import WIDTH, Memory
from twin.errors import InputError

WEIGHTS_FORMAT = 1

_log = logging.getLogger(__name__)


class Weights(NamedTuple):
    """A network, with the operating points that it was trained on."""

    network: Bpnn
    memory: Memory
    version: int = 0

    def corrections(self, inputs: np.ndarray) -> np.ndarray:
        return self.memory.trust(inputs) * self.network(inputs)


class WeightStore:
    """The versions of one compressor's network in a folder. None is ever overwritten."""

    def __init__(self, folder: str | Path, compressor: str, map_fingerprint: str) -> None:
        self._folder, self._compressor, self._map = Path(folder), compressor, map_fingerprint
        # The digest tells apart ids that differ only in case or in what a file name cannot hold.
        digest = hashlib.sha256(compressor.encode()).hexdigest()[:6]
        self._stem = f"{re.sub(r'[^A-Za-z0-9_-]', '_', compressor)[:60]}-{digest}"

    def path(self, version: int) -> Path:
        return self._folder / f"{self._stem}-v{version}.json"

    def latest(self) -> Weights | None:
        """The newest version, unless there is none or it was trained on other curves."""
        if not (version := self._last_version()):
            return None
        path = self.path(version)
        try:
            document = json.loads(path.read_bytes())
            if document["format"] > WEIGHTS_FORMAT:
                raise InputError(
                    f"{path}: format {document['format']} is from a newer gas-twin; "
                    f"this one reads {WEIGHTS_FORMAT}"
                )
            network = _numbers(document["network"]).reshape(SIZE + INPUTS)
            memory = _numbers(document["memory"]).reshape(-1, WIDTH)
            same_map = document["map"] == self._map
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(
                f"{path}: damaged ({error}); remove it to go back to the version before"
            ) from None
        if not same_map:
            _log.warning("%s was trained on other curves and is not used: run twin train", path)
            return None
        return Weights(Bpnn.from_array(network), Memory(memory), version)

    def add(self, weights: Weights) -> int:
        """Stores the weights as the next version, and returns its number."""
        version = self._last_version() + 1
        document = {
            "format": WEIGHTS_FORMAT,
            "compressor": self._compressor,
            "map": self._map,
            "network": weights.network.as_array().tolist(),
            "memory": weights.memory.table.tolist(),
        }
        self._folder.mkdir(parents=True, exist_ok=True)
        draft = self.path(version).with_suffix(".new")
        with draft.open("w", encoding="utf-8") as file:
            json.dump(document, file, allow_nan=False)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(self.path(version))
        return version

    def _last_version(self) -> int:
        names = (path.stem for path in self._folder.glob(f"{self._stem}-v*.json"))
        numbers = (name.rpartition("-v")[2] for name in names)
        return max((int(number) for number in numbers if number.isdecimal()), default=0)


def _numbers(values: object) -> np.ndarray:
    array = np.array(values, dtype=float)
    if not np.isfinite(array).all():
        raise ValueError("a weight is not a number")
    return array
