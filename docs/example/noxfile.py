"""Gate a plugin's accuracy. Set FADEBENCH to a wheel, a clone or a git URL of fadebench."""

import os
from pathlib import Path

import nox

# Change these to your own. PLUGIN is a .py file, or the name of the package in this folder.
PLUGIN, MODEL = "my_rain_model.py", "my-model"


@nox.session
def accuracy(session):
    """Fail if the model moves or slows. `nox -s accuracy -- --update` accepts the change."""
    # If a step fails before the gate runs, an earlier run's "passed" must not be left behind.
    Path("accuracy.xml").unlink(missing_ok=True)
    Path("accuracy.md").write_text("# Accuracy gate\n\nThe gate did not finish. See the log.\n")
    if session.venv_backend != "none":
        if "FADEBENCH" not in os.environ:
            session.error("Set FADEBENCH to your clone of fadebench, or run nox with --no-venv.")
        session.install(os.environ["FADEBENCH"])
        if not PLUGIN.endswith(".py"):
            session.install("-e", ".")
    conformance = f"import fadebench; fadebench.testing.check_plugin({PLUGIN!r})"
    session.run("python", "-c", conformance)
    session.run(
        *("fadebench", "check", "baseline.json"),
        *("--plugin", PLUGIN, "--models", MODEL),
        *("--points", "points.csv", "--timings"),
        *("--junit", "accuracy.xml", "--markdown", "accuracy.md"),
        *session.posargs,
    )
