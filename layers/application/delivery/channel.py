"""What a way of sending alerts must provide."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

from layers.application.site_access import Json
from twin.errors import TwinError


class Rejected(TwinError):
    """The receiver is working but will not take this very message, so retrying cannot help."""


class Channel(ABC):
    """One thread uses a channel. A `TwinError` means "try again", and never quotes a secret."""

    batch = 1
    """How many events `send` takes at once."""
    restate_every: float | None = None
    """Seconds after which the receiver must be told again how things stand."""

    @abstractmethod
    def send(self, events: Sequence[Json]) -> None:
        """Returns once the receiver has them."""

    def restate(self, latest: Sequence[Json]) -> None:  # noqa: B027
        """Gives a receiver that keeps state the last event of every alert. Called at start."""

    def on_reconnect(self, restate: Callable[[], None]) -> None:  # noqa: B027
        """Arranges for `restate` to be called when the receiver may have forgotten."""

    def close(self) -> None:  # noqa: B027
        """Lets go of connections."""
