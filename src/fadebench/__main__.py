"""The `fadebench` program, and `python -m fadebench`."""

import signal
import sys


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
        from fadebench.cli import main

        main()
    except BaseException:  # A library that is cut short as it loads may raise anything.
        if interrupted:
            sys.exit(128 + signal.SIGINT)
        raise


if __name__ == "__main__":
    run()
