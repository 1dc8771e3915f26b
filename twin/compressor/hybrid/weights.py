"""Trained weights on disk: one JSON file for each version of each compressor's network."""

from __future__ import annotations

import hashlib
import json
import logging
import os
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from twin.compressor.hybrid.learnt_map import from_fields, usual_map
from twin.compressor.hybrid.model import Hybrid
from twin.compressor.hybrid.released import hybrid_from
from twin.compressor.observer import Outline, fingerprint_of
from twin.errors import InputError
from twin.gas import make_gas
from twin.hydraulics.machine_map import fit_map
from twin.scan import Row
from twin.site import Site
from twin.site.compressor import Compressor

WEIGHTS_FORMAT = 2

_log = logging.getLogger(__name__)


class Weights(NamedTuple):
    hybrid: Hybrid
    outline: Outline | None
    """For a machine with no curves: the duty through which its first map was drawn."""
    fields: Row
    """The learnt map and its reach, as in the `compressor` result."""
    version: int = 0


class WeightStore:
    """The versions of one compressor's network in a folder. None is ever overwritten."""

    def __init__(self, folder: str | Path, site: Site, machine: Compressor) -> None:
        self._folder, self._site, self._machine = Path(folder), site, machine
        compressor, self._map = machine.id, fingerprint_of(machine)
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
            document = json.loads(path.read_bytes(), parse_constant=_refuse)
            if document["format"] > WEIGHTS_FORMAT:
                raise InputError(
                    f"{path}: format {document['format']} is from a newer gas-twin; "
                    f"this one reads {WEIGHTS_FORMAT}"
                )
            if document["map"] == self._map:
                return self._read(document)._replace(version=version)
        except (ValueError, LookupError, TypeError, AttributeError) as error:
            raise InputError(
                f"{path}: damaged ({error}); remove it to go back to the version before"
            ) from None
        _log.warning("%s was trained on other curves and is not used: run twin train", path)
        return None

    def _read(self, document: dict[str, Any]) -> Weights:
        if document["format"] == 1:
            network, memory = (np.array(document[key], float) for key in ("network", "memory"))
            if not (np.isfinite(network).all() and np.isfinite(memory).all()):
                _refuse("a weight")
            curves, gas = fit_map(self._machine.curves), make_gas(self._site.gas)
            hybrid = hybrid_from(network, memory, curves, gas)
            return Weights(hybrid, None, usual_map(hybrid, curves, gas))
        hybrid = Hybrid()
        hybrid.restore(document["hybrid"])
        outline = document["outline"] and Outline(*map(float, document["outline"]))
        fields: Row = {name: float(value) for name, value in document["fields"].items()}
        if not hybrid.reach.samples or not from_fields(fields, None):
            raise ValueError("it holds no map")
        return Weights(hybrid, outline, fields)

    def add(self, weights: Weights) -> int:
        """Stores the weights as the next version, and returns its number."""
        version = self._last_version() + 1
        document = {
            "format": WEIGHTS_FORMAT,
            "compressor": self._machine.id,
            "map": self._map,
            "outline": weights.outline,
            "fields": weights.fields,
            "hybrid": weights.hybrid.snapshot(),
        }
        self._folder.mkdir(parents=True, exist_ok=True)
        draft = self.path(version).with_suffix(".new")
        with draft.open("w", encoding="utf-8") as file:
            json.dump(document, file, allow_nan=False, default=np.ndarray.tolist)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(self.path(version))
        return version

    def _last_version(self) -> int:
        names = (path.stem for path in self._folder.glob(f"{self._stem}-v*.json"))
        numbers = (name.rpartition("-v")[2] for name in names)
        return max((int(number) for number in numbers if number.isdecimal()), default=0)


def _refuse(what: str) -> None:
    raise ValueError(f"{what} is not a number")
