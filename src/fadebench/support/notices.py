"""`Notice`: a sentence beside a result, with a code that programs can ask for.

A new warning takes a member of `Code`, and `notices.warning(Code.NAME, text)` where the trouble is
found. Its text may be reworded at any time, so nothing may branch on it.
"""

import json
from collections.abc import Iterable
from enum import StrEnum, auto
from typing import Any, Self

WARNING_PREFIX = "Warning: "


class Severity(StrEnum):
    """A notice's `level`."""

    WARNING = auto()  # The result may be wrong.
    CAVEAT = auto()  # The result holds only within a limit, which should be quoted with it.
    NOTE = auto()  # Something was assumed, done or passed over.


class Code(StrEnum):
    """What a notice is about. JSON holds the name in lower case, so a released one must stay."""

    # Reading files
    READ_AS = auto()  # What was read as which quantity.
    ENCODING_ASSUMED = auto()
    UNIT_ASSUMED = auto()
    LAYOUT_ASSUMED = auto()
    TITLE_DISAGREES = auto()  # A title says something else than was taken.
    COLUMN_UNUSED = auto()
    OPTION_UNUSED = auto()
    SHEET_SKIPPED = auto()
    FILE_SKIPPED = auto()
    ROWS_SKIPPED = auto()
    ROWS_REPEATED = auto()
    ROWS_SHORT = auto()
    HIDDEN_CELLS = auto()  # Rows or columns that a workbook hides were read.
    VALUES_MISSING = auto()  # Values that count as missing.
    MARKER_ASSUMED = auto()  # A value that was taken to mean dry.
    VALUE_SUSPECT = auto()
    TIME_ZONE_ASSUMED = auto()
    TIME_STAMPS = auto()  # The interval of a series, and where in it a stamp lies.
    STRAY_STAMPS = auto()
    CLOCK_SUSPECT = auto()

    # The links of a databank
    LINKS_LEFT_OUT = auto()
    RECORDS_CHOSEN = auto()  # By --where.
    DETAILS_ASSUMED = auto()  # A link's name, length or the like came from elsewhere.
    DETAILS_DISAGREE = auto()
    RAIN_SHARED = auto()
    YEARS_AS_RECORDS = auto()  # How a column of years or periods was taken.
    POSITION_MISSING = auto()
    POSITION_NOMINAL = auto()
    LOCAL_COEFFICIENTS = auto()
    INTERPOLATED = auto()
    NOT_INTERPOLATED = auto()

    # The kind of data
    DATABANK_CAVEAT = auto()  # Stated by a databank's maker, with no other code.
    POOLED = auto()
    TRANSFORMED = auto()
    SIMULATED = auto()
    SHORT_RECORD = auto()
    RAIN_INTEGRATED = auto()
    RAIN_CONVERTED = auto()
    MAP_RAIN = auto()
    RAIN_CURVE_ASSUMED = auto()  # For planning, from R01 alone.
    CARRIED_TO_ANNUAL = auto()
    ANNUAL_CURVE = auto()  # What limits the curve that records are carried to.
    SHARE_OF_MAP = auto()  # The percentages are of area, and not of time.
    SHARED_WEATHER = auto()  # Databanks that are compared.
    PERCENTAGE_LAW_UNTESTED = auto()

    # Signals
    SIGNAL_SUMMARY = auto()  # The signal is each interval's mean or extreme.
    NO_RAIN_SENSOR = auto()  # So fades other than rain count too.
    LEVEL_ASSUMED_CONSTANT = auto()
    SIGNAL_SUSPECT = auto()
    FADES_IMPLAUSIBLE = auto()
    ANTENNA_NOT_CORRECTED = auto()
    ANTENNA_CORRECTED = auto()  # By a law that the records do not store.
    ANTENNA_CORRECTED_BY_RADAR = auto()
    CENSORED = auto()
    CENSORED_BY_FIRST_RELEASE = auto()
    FLOOR_AS_BOUND = auto()

    # Rain sensors
    GAUGE_LEFT_OUT = auto()
    BUCKET_TIPS = auto()
    OUTAGES_UNKNOWN = auto()
    PATH_AVERAGED_RAIN = auto()
    SNOW_SCREENED = auto()
    INSTRUMENT_FAULT = auto()
    RADAR_GRID = auto()
    RADAR_CAP = auto()
    RADAR_CLUTTER = auto()
    REFLECTIVITY = auto()
    PATHS_SPARSE = auto()  # They miss most of a site's pixels.
    COARSE_RAIN = auto()  # A path spans too few pixels or samples.
    SITES_OVERLAP = auto()
    STORM_SPEED_ASSUMED = auto()

    # Scores
    LEVELS_MISSING = auto()
    LEVELS_IRREGULAR = auto()
    LINKS_UNEVEN = auto()
    BOUNDS_LEFT_OUT = auto()
    R01_EXTRAPOLATED = auto()
    R01_UNCERTAIN = auto()  # How far a result could move with an extrapolated R01.
    RAIN_CURVE_SHORT = auto()
    RAIN_OF_OTHER_DAYS = auto()  # A short record is scored against rain that it did not see.
    COMMON_OFFSET = auto()
    DAYS_RESAMPLED = auto()
    DAYS_NOT_RESAMPLED = auto()
    PATHS_AS_SITES = auto()  # Channels without a site were grouped by their path.
    PATHS_REPEATED = auto()  # Records without a site look like years of one path.
    FEW_SITES = auto()
    FEW_POINTS = auto()
    ASSUMPTION_NOT_TRIED = auto()

    # Models and their fits
    MODEL_CHOICE = auto()  # Which models run, and with which settings.
    NO_PREDICTION = auto()
    POINTS_DECLINED = auto()
    OUTSIDE_RANGE = auto()
    POORLY_DETERMINED = auto()
    CURVE_RISES = auto()
    FITTED_ON = auto()
    FITTED_ON_SAME_RAIN = auto()
    FITTED_ON_UNKNOWN = auto()  # The model is a table of predictions.
    NOT_BLIND = auto()  # Nothing was fitted, but scores on this data had been seen.
    IN_SAMPLE = auto()
    HELD_OUT = auto()  # The scores come from cross-validation.
    HOLD_OUT_WEAK = auto()
    SHORT_FIT = auto()  # Coefficients for R01 or the percentage, from less than a year.
    DISTANCE_FACTOR_OVER_1 = auto()
    NOT_VALIDATED = auto()
    FIT_METHOD = auto()
    NOT_CONVERGED = auto()
    NOT_SEPARABLE = auto()  # The data determines only a combination of some coefficients.
    FORMULA_CHANGED = auto()  # Since the coefficients were fitted.
    INFLUENTIAL_LINK = auto()
    ESTIMATOR_LIMITED = auto()  # It cannot take the weights or the sites.
    RAIN_ALONE = auto()
    MULTIPATH = auto()
    WET_SNOW = auto()
    YEARLY_RISK = auto()  # How a margin for a bad year was found.
    MEASURED_ERRORS = auto()  # Where a plan's errors come from.

    # The run itself
    RESUMED = auto()
    WORSE_ACCEPTED = auto()  # By an update of a baseline.
    FILE_WRITTEN = auto()
    NOT_KEPT = auto()  # What a workbook that is given back has lost.
    FONT_MISSING = auto()


class Notice(str):
    """A flag, note or caveat of a result: a string with a code and a level.

    Attributes
    ----------
    code : str
        What it is about, such as "r01_extrapolated". Ask for this, since the text may change.
    level : {"warning", "caveat", "note"}
        A warning says that the result may be wrong, a caveat limits it, and a note says what was
        assumed or passed over.

    Examples
    --------
    >>> flags = fadebench.rank("germany-2018-pooled", models="lin").flags
    >>> "short_record" in [flag.code for flag in flags]
    True
    """

    code: Code
    level: Severity

    def __new__(cls, text: str, code: Code, level: Severity) -> Self:
        notice = super().__new__(cls, text)
        notice.code, notice.level = code, level
        return notice

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.code, self.level)


def warning(code: Code, text: str) -> Notice:
    """The result may be wrong. The text gets its "Warning: " here."""
    return Notice(WARNING_PREFIX + text, code, Severity.WARNING)


def caveat(code: Code, text: str) -> Notice:
    """A limit of the result, to be quoted with it."""
    return Notice(text, code, Severity.CAVEAT)


def note(code: Code, text: str) -> Notice:
    """Something that was assumed, done or passed over."""
    return Notice(text, code, Severity.NOTE)


def reworded(notice: Notice, text: str) -> Notice:
    """The same notice with another whole text. Formatting a string would lose its code."""
    return Notice(text, notice.code, notice.level)


def with_databank_names(by_databank: Iterable[tuple[str, Iterable[Notice]]]) -> list[Notice]:
    """Each distinct notice once, followed by the databanks that it is about."""
    databanks_of: dict[Notice, list[str]] = {}
    for name, of_databank in by_databank:
        for notice in of_databank:
            databanks_of.setdefault(notice, []).append(name)
    return [
        reworded(notice, f"{notice} [{', '.join(dict.fromkeys(names))}]")
        for notice, names in databanks_of.items()
    ]


def has(notices: Iterable[Notice], code: Code) -> bool:
    """Whether any of the notices has the code."""
    return any(notice.code is code for notice in notices)


def to_records(*groups: Iterable[Notice]) -> list[dict[str, str]]:
    """Notices as the `notices` of a JSON result, each text once."""
    distinct = dict.fromkeys(notice for group in groups for notice in group)
    return [{"code": n.code.value, "level": n.level.value, "text": str(n)} for n in distinct]


def from_record(record: dict[str, str]) -> Notice:
    """The inverse of `to_records`. Raises ValueError for a code that this release lacks."""
    return Notice(record["text"], Code(record["code"]), Severity(record["level"]))


def dumps(found: Iterable[Notice]) -> str:
    """Notices as one text, for a cell of a work file."""
    return json.dumps(to_records(found))


def loads(texts: Iterable[str]) -> list[Notice]:
    """The notices of some such cells, each once."""
    records = (record for text in dict.fromkeys(texts) for record in json.loads(text))
    return list(dict.fromkeys(map(from_record, records)))
