"""What each variable of a NetCDF file holds, by the names and options that tables go by."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fadebench.arrays import Floats
from fadebench.errors import AmbiguityError
from fadebench.phrases import some
from fadebench.readers import cf, cf_times
from fadebench.readers.cf_values import Packing
from fadebench.readers.log_words import LOGS
from fadebench.readers.netcdf import Group, Variable
from fadebench.readers.tables.cells import Markers
from fadebench.readers.tables.headers import Meanings, Select, meanings
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.tables.table import Table
from fadebench.readers.tables.vocabulary import Meaning, Strength, Unit, simplified

_NO_UNIT = ("", "nounit", "nounits", "none", "unknown")
_CONVENTIONAL = ("rsl", "tsl")  # These names outrank others for the same quantity.


@dataclass(frozen=True, eq=False)
class Decoder:
    """Turns a variable's stored values into a quantity in its own unit, with NaN where missing."""

    packing: Packing
    quantity: str
    unit: Unit | None
    options: TableOptions
    dtype: Any

    def __call__(self, stored: Any) -> Floats:
        """Decode values that were picked from the variable."""
        if self.packing.is_short:  # Looking each value up is far quicker than working it out.
            return self._table.take(self.packing.table_index(stored))
        return self._decode(stored)

    def as_written(self, value: Any) -> Any:
        """A decoded value in the file's own unit, in which --missing and --dry name it."""
        return value if self.unit is None else value * self.unit.over / self.unit.times

    @cached_property
    def _table(self) -> Floats:
        return self._decode(self.packing.every_value())

    def _decode(self, stored: Any) -> Floats:
        markers = Markers.including(LOGS.markers_of(self.quantity, self.options.missing))
        dry = self.options.dry if self.quantity == "rain" else ()
        values = markers.applied_to(self.packing.decode(stored), dry)
        with np.errstate(over="ignore"):  # What overflows is refused later, as impossible.
            return (self.unit.convert(values) if self.unit else values).astype(
                self.dtype, copy=False
            )


def over_time(group: Group) -> list[Variable]:
    """A group's own numeric variables that run along a time axis."""
    bounds = {each.attributes.get("bounds") for each in group.variables.values()}
    found = []
    for name in group.own:
        variable = group.variables[name]
        if variable.is_text or name in bounds or " since " in variable.units:
            continue
        time = cf_times.time_of(group, variable)
        # A lone scan has a time but no axis for it, so all its grids count.
        if time is not None and (time.sizes or len(variable.sizes) >= 2):
            found.append(variable)
    return found


def by_meaning(
    group: Group, variables: list[Variable], options: TableOptions, select: Select
) -> dict[str, Variable]:
    """The variable of each quantity that `select` keeps. Attributes tell what a name does not."""

    def with_attributes(table: Table, claims: Meanings) -> Meanings:
        for index, variable in enumerate(variables):
            if index in claims and variable.name in _CONVENTIONAL:
                surest = max(claims[index].strength, Strength.EXACT)
                claims[index] = claims[index]._replace(strength=surest)
            elif index not in claims and variable.name not in options.ignore:
                texts = (variable.attributes.get(key) for key in ("standard_name", "long_name"))
                said = next(filter(None, (LOGS.plain(str(text)) for text in texts if text)), None)
                if said is not None:
                    claims[index] = Meaning(said.name, Strength.WEAK)
        return select(table, claims)

    names = [variable.name for variable in variables]
    as_table = Table(str(group.path), "", names, [], np.empty(0, int), "cells")
    found, _ = meanings(as_table, LOGS, options, with_attributes)
    return {meaning.name: variables[index] for index, meaning in found.items()}


def stated_unit(group: Group, variable: Variable, name: str, options: TableOptions) -> Unit | None:
    """The unit that --unit gives a quantity, or else the variable's own; None if neither does."""
    quantity = LOGS.quantities[name]
    given = LOGS.by_quantity(options.units).get(name)
    stated = str(given or variable.units)
    if not given and simplified(stated) in _NO_UNIT:
        return None
    own = next(iter(quantity.units.values())).label
    # Our own spellings come first: to UDUNITS, C is a coulomb and mb a millibarn.
    unit = quantity.units.get(simplified(stated)) or cf.conversion(stated, own, stated)
    if unit is None and given:
        return quantity.unit(stated)  # It raises, with the choices.
    if unit is None:
        labels = dict.fromkeys(each.label for each in quantity.units.values())
        raise AmbiguityError(
            f"{group.path}: {variable.name!r} is in {stated!r}, which is no unit of {name}. "
            f"Give --unit {name}=UNIT, where UNIT is one of {some(labels, 10)}."
        )
    return unit
