"""Which conditions are brought on by others."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from layers.application.alerts.records import RANK, Key


def root_causes(
    severity: Mapping[Key, str], explains: Mapping[Key, Iterable[Key]]
) -> dict[Key, Key]:
    """For each condition that another brings on, the one at the head of the chain.

    Something always stays in view: a cause hides nothing more severe than itself, and of
    conditions that explain each other in a ring, one is taken as the root.
    """
    effects = {
        cause: [key for key in keys if key in severity and _may_hide(cause, key, severity)]
        for cause, keys in explains.items()
    }
    roots: dict[Key, Key] = {}
    for root in sorted(effects):
        if root in roots:
            continue
        reached, waiting = {root}, [root]
        while waiting:
            for key in effects.get(waiting.pop(), ()):
                if key not in reached:
                    reached.add(key)
                    waiting.append(key)
                    roots[key] = root
    return roots


def _may_hide(cause: Key, effect: Key, severity: Mapping[Key, str]) -> bool:
    return RANK[severity[effect]] <= RANK[severity[cause]]
