"""Sparing our own short processes most of the work of freeing memory. A user's is never changed."""

import atexit
import gc


def collect_seldom() -> None:
    """For the rest of this process. Everything is still freed, but later."""
    # Imports make objects by the hundred thousand, which Python would search again and again.
    gc.set_threshold(100_000, 50)
    atexit.register(gc.freeze)  # Or every object is searched once more as the process ends.
    # glibc hands a freed array back to the system, and then pays for each page of the next. Once it
    # has freed a block of this size, the largest that it learns from, it keeps smaller ones.
    bytes(32_000_000)
