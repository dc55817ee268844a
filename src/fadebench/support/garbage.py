"""Sparing our own short processes most of Python's garbage collection.

Imports make objects by the hundred thousand, and the collector would search them again and again,
for much of such a process's time. A user's own process is never changed.
"""

import atexit
import gc


def collect_seldom() -> None:
    """For the rest of this process. Cycles are still freed, but later."""
    gc.set_threshold(100_000, 50)
    atexit.register(gc.freeze)  # Or every object is searched once more as the process ends.
