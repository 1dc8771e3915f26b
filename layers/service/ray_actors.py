"""Runs each site as a Ray actor. Ray places the actors and restarts them.

An actor keeps nothing that matters in memory. All that was acknowledged is in the site's folder,
which every node must see at the same path, and the lock on that folder lets only one actor in.
"""

from __future__ import annotations

import dataclasses
import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from layers.service.host import Call, SiteHost, prepare_worker, settle_memory
from layers.service.site import Settings
from twin.errors import InputError, TwinError
from twin.site import Site

_CPU_A_SITE = 0.02
_CALL_TIMEOUT = 30.0
_LOCK_WAIT = 10.0


class SiteActor:
    """`witness` is a file that the driver wrote, so a node that sees it sees the real folder."""

    def __init__(self, site: Site, settings: Settings, witness: Path) -> None:
        prepare_worker()
        self._refusal = None
        if witness.exists():
            self._host = SiteHost(site, settings)
            settle_memory()
        else:
            self._refusal = (
                f"{site.name} is not running: its Ray node does not share {settings.data_dir}; "
                "mount the data directory at that path on every node"
            )

    def call(self, method: str, arguments: tuple[Any, ...]) -> tuple[Any, TwinError | None]:
        try:
            if self._refusal:
                raise TwinError(self._refusal)
            return self._host.call(method, arguments), None
        except TwinError as error:
            return None, error

    def close(self) -> None:
        if not self._refusal:
            self._host.close()


def _call(ray: Any, actor: Any, site: str, method: str, arguments: tuple[Any, ...]) -> Any:
    try:
        answer, error = ray.get(actor.call.remote(method, arguments), timeout=_CALL_TIMEOUT)
    except (ray.exceptions.RayActorError, ray.exceptions.GetTimeoutError):
        raise TwinError(f"{site} is waiting for Ray to start its actor") from None
    if error:
        raise error
    return answer


@contextmanager
def on_ray(sites: Sequence[Site], settings: Settings, address: str) -> Iterator[dict[str, Call]]:
    """Runs the sites on the cluster at `address` until the block ends."""
    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    try:
        import ray
    except ImportError:
        raise InputError('--ray needs the optional extra: pip install ".[ray]"') from None
    data_dir = settings.data_dir.resolve()
    data_dir.mkdir(parents=True, exist_ok=True)
    settings = dataclasses.replace(settings, data_dir=data_dir, lock_wait=_LOCK_WAIT)
    try:
        ray.init(address, namespace="gas-twin", logging_level="ERROR")
    except (ConnectionError, ValueError, RuntimeError) as error:
        raise TwinError(f"no Ray cluster answers at {address}: {error}") from None
    actor_type = ray.remote(
        num_cpus=_CPU_A_SITE, max_restarts=-1, max_concurrency=8, scheduling_strategy="SPREAD"
    )(SiteActor)
    actors: dict[str, Any] = {}
    with tempfile.NamedTemporaryFile(dir=data_dir, prefix=".ray-") as witness:
        try:
            for site in sites:
                try:
                    named = actor_type.options(name=site.name)
                    actors[site.name] = named.remote(site, settings, Path(witness.name))
                except ValueError:
                    raise InputError(f"{site.name} already runs on this Ray cluster") from None
            yield {name: partial(_call, ray, actor, name) for name, actor in actors.items()}
        finally:
            with suppress(ray.exceptions.RayError):
                closing = [actor.close.remote() for actor in actors.values()]
                ray.wait(closing, num_returns=len(closing), timeout=_CALL_TIMEOUT)
            ray.shutdown()
