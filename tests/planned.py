"""Reading a planner's sheet as `predict` does, without running any model."""

import numpy as np

from fadebench import TableOptions
from fadebench.planning.input_checks import Given
from fadebench.planning.links import from_tables
from support import write

HEAD, LINK = "Link,Frequency (GHz),Length (km),Polarization,R001 (mm/h)", "23,10,H,42"


def given_flags(margins_db=(), **changes):
    usual = Given({}, np.array(margins_db, float), None, False, for_a_sheet=True, worst_month=False)
    return usual._replace(**changes)


def links_in(*lines, **flags):
    """The links, margins and doubts of a sheet with these lines."""
    return from_tables(write("plan.csv", "\n".join(lines)), given_flags(**flags), TableOptions())


def doubts_of(read):
    return [[doubt.what for doubt in of_link] for of_link in read.doubts]
