"""The recent past that a review can replay: some frames, and beliefs from which to start."""

from __future__ import annotations

from dataclasses import dataclass, field

from twin.diagnosis.belief import Belief, Frame

CHECKPOINT_EVERY = 40
MOST_FRAMES = 160
_ORIGIN_FRAMES, _ORIGIN_S, _MOST_ORIGIN_FRAMES = 120, 600.0, 600


@dataclass
class Window:
    """`origin` is from before the last fault began, kept for a while in case it was misjudged."""

    checkpoints: list[Belief] = field(default_factory=list)
    origin: Belief | None = None
    frames: list[Frame] = field(default_factory=list)

    def since(self, belief: Belief) -> list[Frame]:
        return [frame for frame in self.frames if frame.time > belief.time]

    @property
    def open_frames(self) -> list[Frame]:
        return self.since(self.checkpoints[0])

    def is_due(self, suspected: bool) -> bool:
        """Whether to take a checkpoint. A suspicion holds on to the scans from before it."""
        if suspected and len(self.open_frames) < MOST_FRAMES:
            return False
        return len(self.since(self.checkpoints[-1])) >= CHECKPOINT_EVERY

    def mark(self, belief: Belief) -> None:
        self.checkpoints = [self.checkpoints[-1], belief]
        self._trim()

    def close(self, belief: Belief) -> None:
        self.checkpoints = [belief]
        self._trim()

    def _trim(self) -> None:
        since = self.since(self.origin) if self.origin else []
        lasted = since[-1].time - since[0].time if since else 0.0
        if len(since) > (_ORIGIN_FRAMES if lasted > _ORIGIN_S else _MOST_ORIGIN_FRAMES):
            self.origin = None
        self.frames = self.since(self.origin or self.checkpoints[0])
