"""Runs sites behind one page and API, until the process is asked to stop."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

from layers.application.api.access import Tokens
from layers.application.api.server import HttpServer
from layers.application.site_access import SiteAccess
from layers.data.influx.api import InfluxTarget
from layers.data.mqtt.broker import SITE_IN_CLIENT_ID, Broker
from layers.data.mqtt.embedded import EmbeddedBroker
from layers.service.edits import SiteFile, Stamp, stamp_of, watching
from layers.service.host import Call, access_through, log_to_terminal, settle_memory
from layers.service.ray_actors import on_ray
from layers.service.site import Settings
from layers.service.stopping import end_within, stop_request
from layers.service.workers import on_this_machine
from twin.errors import InputError, TwinError
from twin.files.site_file import find_site, load_site
from twin.site import Site

_MQTT_PORT = 1883
_LONGEST_STOP, _STOP_A_SITE = 25.0, 0.5
Note = Callable[[str], None]


def serve(
    sources: list[str],
    *,
    broker: Broker | None,
    influx: InfluxTarget | None,
    data_dir: Path,
    http: str,
    workers: int | None,
    ray: str | None,
    note: Note,
) -> None:
    """With no `broker` it starts one for trials. `note` tells the user what is going on."""
    log_to_terminal()
    _allow_many_files()
    origins, refused = _load(sources, note)
    sites = [site for *_, site in origins]
    if broker and len({broker.client_id_for(site.name) or site.name for site in sites}) < len(
        sites
    ):
        raise InputError(
            f"--broker-client-id: each site needs an id of its own, as in twin-{SITE_IN_CLIENT_ID}"
        )
    served: dict[str, tuple[Site, SiteAccess]] = {}
    server = HttpServer(served, http, Tokens.from_environment())
    with ExitStack() as stack:
        broker = broker or _trial_broker(stack, note)
        settings = Settings(data_dir, broker, influx)
        if ray:
            calls = stack.enter_context(on_ray(sites, settings, ray))
        stop = stop_request()
        if not ray:
            calls = stack.enter_context(on_this_machine(sites, settings, workers))
            _report_failures(calls, note)

        def serve_as(site: Site) -> None:
            served[site.name] = site, served[site.name][1]

        files = {
            site.name: SiteFile(path, stamp, site, calls[site.name], serve_as)
            for path, stamp, site in origins
        }
        served |= {site.name: (site, access_through(files[site.name].call)) for site in sites}
        stack.enter_context(watching(list(files.values())))
        for source, error in refused.items():
            served.setdefault(Path(source).stem, _placeholder(Path(source).stem, error))
        server.start()
        stack.callback(server.stop)
        running = sites[0].name if len(sites) == 1 else f"{len(sites)} sites"
        note(f"Running {running}. Page: {server.url}  Broker: {broker}  Ctrl-C stops.")
        settle_memory()
        stop.wait()
        end_within(_LONGEST_STOP + _STOP_A_SITE * len(sites))


def _load(
    sources: list[str], note: Note
) -> tuple[list[tuple[Path, Stamp, Site]], dict[str, InputError]]:
    """The sites that can run, and why the others cannot. One bad file does not stop the rest."""
    sites: dict[str, tuple[Path, Stamp, Site]] = {}
    refused = {}
    for source in sources:
        try:
            path = find_site(source)
            stamp, site = stamp_of(path), load_site(source)
        except InputError as error:
            refused[source] = error
            continue
        if site.name.casefold() in sites:
            raise InputError(f"{source}: another of these sites is also named {site.name!r}")
        sites[site.name.casefold()] = path, stamp, site
    if not sites:
        raise InputError(problem for error in refused.values() for problem in error.problems)
    for source, cause in refused.items():
        note(f"error: {source} is not running:\n{cause}")
    return list(sites.values()), refused


def _allow_many_files() -> None:
    """A site keeps about fifteen files and sockets open, and the usual soft limit is 1,024."""
    with suppress(ImportError, ValueError, OSError):
        import resource

        most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))


def _trial_broker(stack: ExitStack, note: Note) -> Broker:
    try:
        return stack.enter_context(EmbeddedBroker(_MQTT_PORT)).broker
    except InputError:
        note(
            f"Port {_MQTT_PORT} is taken, so the trial broker uses another. "
            f"To use the broker that is there, pass --broker mqtt://127.0.0.1:{_MQTT_PORT}."
        )
        return stack.enter_context(EmbeddedBroker()).broker


def _report_failures(calls: dict[str, Call], note: Note) -> None:
    failures = []
    for call in calls.values():
        try:
            call("health", ())
        except TwinError as error:
            failures.append(str(error))
    if len(failures) == len(calls):
        raise TwinError("\n".join(failures))
    for failure in failures:
        note(f"error: {failure}")


def _placeholder(name: str, error: InputError) -> tuple[Site, SiteAccess]:
    """Stands for a site whose file was refused, so that health and the page say it is down."""

    def refuse(cause: str, *_: Any) -> None:
        raise TwinError(cause)

    site = Site.model_construct(name=name, nodes=(), links=())
    return site, access_through(partial(refuse, f"{name} is not running: {error}"))
