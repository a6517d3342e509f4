"""Keep what a session's neurons share, so that a process works it out once and not for each of them."""

import weakref
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from tausweep.kernels.arrays import Array
from tausweep.sweeps.data.recording import Recording
from tausweep.sweeps.kinds.ongoing.params import OngoingParams

T = TypeVar("T")
VARIANTS = 3
"""Of each thing this many variants are kept, such as the regressions of neurons with different spans."""
SESSIONS = 2


class Memory:
    """Holds things by name. Callers must not change them, and none may refer to the recording."""

    def __init__(self) -> None:
        self._kept: dict[str, dict[bytes | None, Any]] = {}

    def get(self, name: str, make: Callable[[], T], variant: Array | None = None) -> T:
        """Return what `make` gives, which must depend only on the session and on the array `variant`."""
        key = (
            None
            if variant is None
            else (np.packbits(variant) if variant.dtype == bool else variant).tobytes()
        )
        return _recent(self._kept.setdefault(name, {}), key, make, VARIANTS)


def _recent(kept: dict[Any, T], key: Any, make: Callable[[], T], most: int) -> T:
    """Return `kept[key]`, made anew if need be, and forget all but the `most` that were last asked for."""
    found = kept[key] = kept.pop(key) if key in kept else make()
    for stale in list(kept)[:-most]:
        kept.pop(stale, None)
    return found


_MEMORIES: dict[tuple[int, str], Memory] = {}


def memory_of(recording: Recording, params: OngoingParams) -> Memory:
    """Return the memory of this recording under these parameters. It lasts no longer than the recording."""
    key = id(recording), params.model_dump_json()

    def make() -> Memory:
        weakref.finalize(recording, _MEMORIES.pop, key, None)
        return Memory()

    return _recent(_MEMORIES, key, make, SESSIONS)
