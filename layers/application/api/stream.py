"""Server-sent events, read from the audit trails.

A client's place is an event number for each site. It travels in the `id` of every message, so the
server keeps nothing for a client that has gone. A slow client only falls behind in the trail.
"""

from __future__ import annotations

import asyncio
import math
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from contextlib import suppress
from urllib.parse import parse_qsl, urlencode

from layers.application.alerts.records import encode
from layers.application.alerts.selection import Selection
from layers.application.api.sites import Sites
from layers.application.site_access import Json
from twin.errors import InputError, TwinError

Positions = Mapping[str, int | None]
"""By site: the number of the last event seen, or None to start from the present."""

HEARTBEAT = 10.0
MOST_STREAMS = 200
"""Each holds a socket open, and the sites need the files that are left."""
_PAGE = 200
_START_PATIENCE = 2.0
_LOOKS_A_SECOND = 200
_BAD_ID = "Last-Event-ID is not an id that this stream has sent"


def site_position(event_id: str) -> int | None:
    if event_id and not (event_id.isascii() and event_id.isdigit() and len(event_id) < 19):
        raise InputError(_BAD_ID)
    return int(event_id) if event_id else None


def fleet_positions(event_id: str, sites: Sequence[str]) -> Positions:
    try:
        numbers = dict(parse_qsl(event_id, strict_parsing=True))
    except ValueError:
        raise InputError(_BAD_ID) from None
    return {site: site_position(numbers.get(site, "")) for site in sites}


def fleet_position(positions: Positions) -> str:
    return urlencode({site: number for site, number in positions.items() if number is not None})


class Feed:
    """The streams of one server. However many follow a site, it is asked for news only once."""

    def __init__(self, sites: Sites) -> None:
        self._sites = sites
        self._interval = max(0.2, len(sites.names) / _LOOKS_A_SECOND)
        self._looks: dict[str, tuple[float, asyncio.Task[int | None]]] = {}
        self.closing = False
        self.streams = 0

    async def follow(
        self, start: Positions, wanted: Selection, event_id: Callable[[Positions], str]
    ) -> AsyncIterator[bytes]:
        """A `ready` message that fixes the starting place, then an `alert` for each event."""
        positions = dict(start)
        news: asyncio.Queue[tuple[str, int, Json | None]] = asyncio.Queue(_PAGE)
        await self._start_at_present(positions)
        readers = [asyncio.create_task(self._read(*place, news)) for place in positions.items()]
        clock = asyncio.get_running_loop().time
        try:
            yield b"retry: 2000\n" + _message("ready", event_id(positions), {"sites": list(start)})
            sent_at = clock()
            while not self.closing:
                with suppress(TimeoutError):
                    site, number, event = await asyncio.wait_for(news.get(), 0.2)
                    positions[site] = number
                    if event is None or wanted.passes(event["alert"]):
                        name, data = ("alert", event) if event else ("ready", {"sites": [site]})
                        yield _message(name, event_id(positions), data)
                        sent_at = clock()
                if clock() - sent_at > HEARTBEAT:
                    yield b": alive\n\n"
                    sent_at = clock()
        finally:
            for reader in readers:
                reader.cancel()

    async def _start_at_present(self, positions: dict[str, int | None]) -> None:
        looks = {site: self._look(site, 0.0) for site, at in positions.items() if at is None}
        if looks:
            await asyncio.wait(looks.values(), timeout=_START_PATIENCE)
        positions.update({site: look.result() for site, look in looks.items() if look.done()})

    async def _read(
        self, site: str, position: int | None, news: asyncio.Queue[tuple[str, int, Json | None]]
    ) -> None:
        while True:
            end = await asyncio.shield(self._look(site, self._interval))
            if end is not None and position is not None and position > end:
                end = await self._end_of_trail(site)  # The shared look may be out of date.
            if end is not None and (position is None or position > end):
                # A trail shorter than the client remembers is a new one: all of it is news.
                position = end if position is None else 0
                await news.put((site, position, None))
            with suppress(TwinError):
                while end is not None and position is not None and position < end:
                    limit = min(_PAGE, end - position)
                    events = await self._sites.ask(site, "alert_events", position, limit)
                    for event in events:
                        await news.put((site, event["number"], event))
                    position = events[-1]["number"] if events else end
            await asyncio.sleep(self._interval)

    def _look(self, site: str, reuse: float) -> asyncio.Task[int | None]:
        """Finds the end of a site's trail, unless that was begun in the last `reuse` seconds."""
        now = asyncio.get_running_loop().time()
        begun, look = self._looks.get(site, (-math.inf, None))
        if look is None or (now - begun >= reuse and (look.done() or not reuse)):
            look = asyncio.create_task(self._end_of_trail(site))
            self._looks[site] = now, look
        return look

    async def _end_of_trail(self, site: str) -> int | None:
        try:
            last = await self._sites.ask(site, "alert_events", -1, 1)
        except TwinError:
            return None
        return last[0]["number"] if last else 0


def _message(name: str, event_id: str, data: Json) -> bytes:
    return f"id: {event_id}\nevent: {name}\ndata: ".encode() + encode(data) + b"\n\n"
