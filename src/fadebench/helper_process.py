"""A second Python process that does tasks for this one.

Threads gain little on many short arrays, since only one at a time runs Python. The standard
library's processes would run the user's script again as they start, and loky's outlive a run that
is killed. This one ends as soon as its input closes.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import Any


class Helper:
    """It starts at once, and imports `module` while the caller does other things."""

    def __init__(self, module: str) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, module],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,  # A task that fails there is done again here, and says why.
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        )

    def do(self, task: Callable[[], Any]) -> Any:
        """The task's result. Raises ChildProcessError if the helper has died, of it or before."""
        tasks, results = self._process.stdin, self._process.stdout
        assert tasks is not None
        assert results is not None
        try:
            pickle.dump(task, tasks)
            tasks.flush()
            return pickle.load(results)  # From our own child, and never from a file.
        except (OSError, EOFError, ValueError, pickle.PickleError) as error:
            raise ChildProcessError from error

    def close(self) -> None:
        """Stop it, whatever it is doing."""
        self._process.kill()
        self._process.wait()
        for pipe in filter(None, (self._process.stdin, self._process.stdout)):
            with suppress(OSError):
                pipe.close()


def _serve(module: str) -> None:
    # Results get a stream of their own, so that nothing a library prints can garble them.
    with os.fdopen(os.dup(1), "wb") as results:
        os.dup2(2, 1)
        import_module(module)
        while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
            pickle.dump(pickle.load(sys.stdin.buffer)(), results)
            results.flush()


if __name__ == "__main__":
    _serve(sys.argv[1])
