"""What a fitter finds on the whole of a sample."""

from dataclasses import dataclass, field

import pandas as pd

from fadebench.arrays import Bools
from fadebench.registry.model import Model


@dataclass(frozen=True, eq=False)
class FullFit:
    """The refitted model, the points that it was fitted on, and the tables that apply to it."""

    model: Model
    used: Bools
    notes: list[str]
    levels: pd.DataFrame = field(default_factory=pd.DataFrame)
    coefficients: pd.DataFrame = field(default_factory=pd.DataFrame)
    influence: pd.DataFrame = field(default_factory=pd.DataFrame)
