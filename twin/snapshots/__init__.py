"""What a model keeps across a restart. A class says which attributes last, and no more:

    class Watch(Lasting):
        _last_look: float = kept()
        _readings: dict[str, Reading] = kept(by="_site.sensor_by_id")
        _bias: np.ndarray = kept(by="_sensor_ids")
        _window: Window = kept(while_same="_layout")

`snapshot` gives them as JSON values and arrays, and `pack` makes bytes of those. `restore` is
called on an object newly built from the site, which may have been edited meanwhile.
"""

from twin.snapshots.lasting import Lasting, by_id, kept
from twin.snapshots.packing import pack, unpack

__all__ = ["Lasting", "by_id", "kept", "pack", "unpack"]
