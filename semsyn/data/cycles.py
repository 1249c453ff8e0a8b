"""Pausing the garbage collector."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def without_cycle_collection() -> Iterator[None]:
    """For building a corpus or a model, which leaves no cycles; searching it again and again is slow."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if not gc.get_freeze_count():  # Together these move all to the oldest generation, unsearched.
            gc.freeze()
            gc.unfreeze()
        if collecting:
            gc.enable()
