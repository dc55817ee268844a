import json
from dataclasses import replace

import numpy as np
import pytest

import fadebench
from fadebench.registry.coefficient_file import Coefficients
from fadebench.registry.formula_probe import make_probe
from fadebench.registry.training import FoldFits, Training
from messages import quotes, raises_quoting
from support import links, sample_of, write

SETTINGS = {"onset_mm_h": 8.0}
TRAINING = Training(
    about={"name": "mine.csv"},
    fingerprints=np.array([1, 2**63], np.uint64),
    ranges={"length_km": (2, 9), "percent_time": (0.01, 0.01)},
    fold_fits=FoldFits(SETTINGS, [{"onset_mm_h": 7.0}], 2),
    is_short_fit=True,
)
STORED = Coefficients("lin", "lin-refit", SETTINGS, TRAINING, {"held_out_days": {"n": 9}})


def read(**changes):
    return Coefficients.read(write("c.json", json.dumps(STORED.to_dict() | changes)))


def test_a_file_gives_back_what_was_stored():
    content = STORED.to_dict()
    assert content["format_version"] == 1
    assert content["fitted_links"] == "00000000000000018000000000000000"
    training = read().training
    assert training.fingerprints.tolist() == [1, 2**63]
    assert (training.ranges, training.fold_fits) == (TRAINING.ranges, TRAINING.fold_fits)
    assert (training.is_short_fit, training.had_other_days) == (True, True)
    assert read(fold_fits=None).training.fold_fits is None


def test_the_refit_is_a_model_of_its_own_and_is_labelled_only_under_the_usual_name():
    lin = replace(fadebench.get_model("lin"), aliases=("other",), label="Lin")
    model = read().apply(lin)
    assert (model.name, model.aliases, model.settings) == ("lin-refit", (), SETTINGS)
    assert quotes(model.label, "Lin", "refit")
    assert quotes(model.fitted_on, "mine.csv")
    assert read(name="mine").apply(lin).label == read().apply(replace(lin, label="")).label == ""


@pytest.mark.parametrize(
    ("damage", "fact"),
    [
        ({"settings": {}}, "settings"),
        ({"fitted_range": {"height_m": [1, 2]}}, "fitted_range"),
        ({"fold_fits": {"folds": 1, "settings": [SETTINGS]}}, "fold_fits"),
        ({"fold_fits": {"folds": 2.5, "settings": [SETTINGS]}}, "fold_fits"),
        ({"name": "a,b"}, "'a,b'"),
        ({"format_version": 2}, 2),
    ],
)
def test_a_damaged_or_newer_file_is_refused(damage, fact):
    with raises_quoting("c.json", fact):
        read(**damage)


def test_a_refit_takes_the_name_that_it_is_given():
    assert read(name="mine").apply(fadebench.get_model("lin")).name == "mine"


@pytest.mark.parametrize(
    ("is_built_in", "probed_onset", "verdict", "is_repeated", "has_changed"),
    [
        (False, 8.0, "0.123", True, False),
        (False, 9.0, "0.123", False, True),
        (True, 9.0, "0.123", False, True),
        (False, None, "0.123", False, False),  # A plugin may have been edited since.
        (True, None, "0.123", True, False),
        (False, None, "", True, False),
    ],
)
def test_an_old_score_is_repeated_only_for_the_formula_that_had_it(
    is_built_in, probed_onset, verdict, is_repeated, has_changed
):
    @fadebench.model("lin")
    def plugin(points, *, onset_mm_h=6.2):
        return points.rain_rate_mm_h / onset_mm_h

    base = fadebench.get_model("lin") if is_built_in else plugin
    points = sample_of(links(3)).points
    probe = make_probe(base.with_settings(onset_mm_h=probed_onset), points) if probed_onset else {}
    training = read(formula_probe=probe, verdict=verdict).apply(base).training
    assert (training.verdict == verdict) == is_repeated
    assert training.formula_changed == has_changed
    assert (training.fold_fits is None) == has_changed
