"""Which databanks rest on the same measurements, and so are not independent evidence."""

from collections.abc import Mapping
from functools import cache
from typing import Any

from fadebench.databank.about import About
from fadebench.databank.load import built_in
from fadebench.readers.tables.sources import stored_metadata


def share_weather(one: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    """Whether two databanks, given by their metadata, come from the same signals or rain."""
    return bool(_with_known_relatives(_fingerprints(one)) & _fingerprints(other))


def _fingerprints(about: Mapping[str, Any]) -> set[str]:
    return {mark for key in ("source_id", "rain_id") for mark in str(about.get(key, "")).split()}


def _with_known_relatives(marks: set[str]) -> set[str]:
    """An older databank names only its signals. A built-in one may tell which rain they had."""
    return marks.union(*(known for known in _built_in_fingerprints() if known & marks))


@cache
def _built_in_fingerprints() -> list[set[str]]:
    stored = {name: stored_metadata(path) or b"" for name, path in built_in().items()}
    return [_fingerprints(vars(About.from_json(text, name))) for name, text in stored.items()]
