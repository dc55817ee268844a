"""Where the built-in models and databanks are."""

from pathlib import Path

DEFAULT_DATABANK = "germany-2018-corrected-pooled"


def bundled(folder: str) -> Path:
    """The folder inside an installed package, or at the top of a checkout."""
    package = Path(__file__).parent
    installed = package / "bundled" / folder
    return installed if installed.is_dir() else package.parents[1] / folder
