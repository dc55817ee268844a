"""The `fadebench` program, and `python -m fadebench`."""

import os
import signal
import sys

from fadebench.support.garbage import collect_seldom

# These spend much of their short lives importing, and leave little for the garbage collector.
_SCORING_COMMANDS = {"rank", "compare", "refit", "report"}


def _spare_address_space() -> None:
    """Under `ulimit -v`, stop libraries from reserving memory for threads and pools.

    When such a reserve fails they end the process themselves, with no word of the cause.
    """
    if sys.platform == "win32":
        return
    import resource

    if resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY:
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
        for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "ARROW_IO_THREADS"):
            os.environ.setdefault(name, "1")
        import numpy as np

        np.eye(300) @ np.eye(300)  # OpenBLAS takes its buffer now, while there is room.


def _tune_for_scoring() -> None:
    """Settings for the whole process, which only a program may choose, and not a library."""
    collect_seldom()
    # The matrices are small. Threads for them would only spin on the cores that the folds need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def run() -> None:
    """Run a command, and end quietly at Ctrl-C, even while libraries are still loading."""
    interrupted = False

    def interrupt(*_: object) -> None:
        nonlocal interrupted
        interrupted = True
        raise KeyboardInterrupt

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, interrupt)
    try:
        if _SCORING_COMMANDS.intersection(sys.argv[1:2]):
            _tune_for_scoring()
        _spare_address_space()
        from fadebench.cli import main

        main()
    except BaseException:  # A library that is cut short as it loads may raise anything.
        if interrupted:
            sys.exit(128 + signal.SIGINT)
        raise


if __name__ == "__main__":
    run()
