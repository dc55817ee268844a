"""What stands beside a planner's answer: its members, its risk, and what it leaves out."""

import re
from contextlib import nullcontext

import numpy as np
import pytest
from pytest import approx

import fadebench
from fadebench import InputError
from fadebench.planning import limits
from fadebench.planning.limits import multipath_may_matter
from fadebench.registry.model import FACTOR
from fadebench.support.notices import Code
from support import CURVE, LINK_B, LINK_B_FLAGS, MODELS, UNIFORM_RAIN, codes, rain_model, write


def plan(models="itu-p530-17", **changes):
    return fadebench.predict(models=models, **LINK_B | changes)


def test_one_answer_comes_first_and_json_keeps_every_model(cli):
    command = f"predict {LINK_B_FLAGS} --availability 99.99"
    short = " ".join(cli(command).out.split())
    assert re.search(r"consensus.*P\.530\D*33\.9", short)
    assert "silva-mello" not in short
    assert "silva-mello" in cli(f"{command} --details").out
    rows = cli(f"{command} --format json").json["predictions"]
    assert sorted(row["model"] for row in rows) == MODELS


def test_the_members_range_is_that_of_published_models():
    found = plan(None, rain_curve=CURVE, levels=0.01).predictions.set_index("model")
    ours, others = found.loc["consensus"], found.attenuation_db.drop("consensus")
    assert ours.member_low_db < ours.attenuation_db < ours.member_high_db
    assert ours.member_low_db in others.to_numpy()
    assert ours.member_high_db in others.to_numpy()


def test_the_consensus_quotes_the_scores_that_rank_gives_it():
    (said,) = (flag for flag in plan("consensus").flags if flag.code == Code.MEASURED_ERRORS)
    for name, kind in (("", "single"), ("-pooled", "pooled")):
        ranking = fadebench.rank(f"germany-2018-corrected{name}", models="consensus")
        assert re.search(rf"\b{100 * ranking.table.rho_v.item():.0f}\b\D*{kind}", said)


def test_an_installed_plugin_named_consensus_does_not_change_those_scores(tmp_path, monkeypatch):
    without_plugin = limits.record_of_consensus()
    write("site/other_consensus.py", UNIFORM_RAIN.replace("uniform-rain", "consensus"))
    write("site/lab-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: lab\nVersion: 1\n")
    write("site/lab-1.dist-info/entry_points.txt", "[fadebench.models]\nlab = other_consensus\n")
    monkeypatch.syspath_prepend(tmp_path / "site")
    assert fadebench.get_model("consensus").coefficients == {"scale": 1.0}
    # Without its cache, which still holds the scores from before the plugin came.
    monkeypatch.setattr(limits, "_score_on", limits._score_on.__wrapped__)
    assert limits.record_of_consensus() == without_plugin


@pytest.mark.parametrize(
    ("changes", "warned"),
    [
        ({}, set()),
        ({"frequency_ghz": 10}, {Code.MULTIPATH}),
        ({"frequency_ghz": 10.5}, set()),
        ({"frequency_ghz": 7, "length_km": 9.9}, set()),
        ({"latitude_deg": 49.9}, set()),
        ({"latitude_deg": 50}, {Code.WET_SNOW}),
        ({"latitude_deg": -55}, {Code.WET_SNOW}),
    ],
)
def test_every_answer_is_for_rain_alone_and_says_what_else_may_matter(changes, warned):
    of_limits = {Code.RAIN_ALONE, Code.MULTIPATH, Code.WET_SNOW}
    assert set(codes(plan(**changes).flags)) & of_limits == {Code.RAIN_ALONE} | warned


def test_a_risk_designs_for_a_rarer_percentage():
    # At a climatic ratio of 0.1702 a year's 0.1 % has a deviation of 0.03134 %, and one year in
    # ten is 1.28155 of those over it. Link B loses 12.78 dB at 0.1 %.
    target = 100 - (0.1 + 1.28155 * 0.03134)
    found = plan(availability=target, risk=0.1, climatic_ratio=0.1702)
    (row,) = found.predictions.itertuples()
    assert (row.percent_time, row.attenuation_db) == approx((0.1, 12.78), rel=5e-4)
    assert row.target_availability == approx(target)
    assert Code.YEARLY_RISK in codes(found.flags)
    by_chance_alone = plan(availability=target, risk=0.1).predictions.attenuation_db.item()
    assert plan(availability=target).predictions.attenuation_db.item() < by_chance_alone < 12.7


@pytest.mark.parametrize(
    ("options", "quoted"),
    [
        ({"risk": 0.9}, "^risk=0.9.*risk=0.1"),
        ({"risk": 0}, "^risk=0:.*risk=0.1"),
        ({"climatic_ratio": 0.2}, "climatic_ratio=.*risk="),
        ({"risk": 0.1, "climatic_ratio": 17}, "^climatic_ratio.*17"),
        ({"risk": 0.1, "worst_month": True}, "risk=.*worst_month=True"),
    ],
)
def test_a_risk_that_makes_no_sense_is_refused(options, quoted):
    with pytest.raises(InputError, match=quoted):
        plan(**options)


def test_p530_answers_where_the_consensus_cannot(cli):
    link = "--frequency 23 --length 10 --polarization H --rain-curve 0.001:88,0.01:42"
    said = " ".join(cli(f"predict {link} --availability 99.9").out.split())
    assert re.search(r"99\.9\b\D*P\.530\D*12\.8\b\D*consensus", said)


@pytest.mark.parametrize(
    ("ghz", "km", "warns"),
    [(10.4, 10, True), (10.5, 10, False), (10.4, 9.9, False), (6, None, True)],
)
def test_the_limits_of_the_warning_of_multipath(ghz, km, warns):
    found = plan(frequency_ghz=ghz, length_km=km, margin_db=20, availability=99.99)
    assert (Code.MULTIPATH in codes(found.flags)) == warns


@pytest.mark.parametrize(("ratio", "target"), [(None, 99.8), (0.2, 99.8), (0.2, 99.99)])
def test_a_risk_says_what_was_designed_for_and_what_limits_that(ratio, target):
    found = plan(availability=target, risk=0.1, climatic_ratio=ratio)
    (flag,) = (each for each in found.flags if each.code is Code.YEARLY_RISK)
    designed = found.predictions.availability.item()
    stated_range = ["0.01", "2"] if target == 99.99 else []
    numbers = re.findall(r"(?<![.\d])\d+(?:\.\d+)?", flag)
    assert numbers == ["10", str(target), f"{designed:.6f}", *stated_range]
    assert ("climatic_ratio=" in flag) == (ratio is None)


@pytest.mark.parametrize(
    ("risk", "ratio", "works"),
    [
        (1e-4, 0, True),
        (0.5, 1, True),
        (9e-5, 0, False),
        (0.51, 0, False),
        (0.1, 1.1, False),
        (0.1, -0.1, False),
    ],
)
def test_the_limits_of_risk_and_climatic_ratio(risk, ratio, works):
    with (
        nullcontext()
        if works
        else pytest.raises(InputError, match=f"^risk={risk}|^climatic_ratio.*{ratio}")
    ):
        assert (
            plan(availability=99.9, risk=risk, climatic_ratio=ratio).predictions.percent_time.item()
            <= 0.1
        )


def test_named_models_lead_and_otherwise_the_consensus_p530_and_ones_own():
    assert plan(["lin", "uk-ral"]).leading == ["lin", "uk-ral"]
    found = plan(None, plugins=rain_model, rain_curve=CURVE, levels=0.01)
    assert found.leading == ["consensus", "itu-p530-17", "rain"]
    (shown,) = found._parts()
    assert shown.model.tolist() == found.leading
    assert shown.notna().any().all()


def test_the_members_range_is_of_those_within_their_ranges_times_any_factor():
    link = {"frequency_ghz": 80, "rain_curve": CURVE, "levels": 0.01}
    every = plan(None, **link).predictions.set_index("model")
    within = [
        "crane-global",
        "itu-p530-17",
        "lin",
        "livieratos",
        "moupfouma-2009",
        "stutzman-sam",
        "uk-ral",
    ]
    expected = every.attenuation_db[within].agg(["min", "max"]).to_numpy()
    for factor in (1, 2):
        own = plan("consensus", settings={"consensus": {FACTOR: factor}}, **link).predictions
        assert own[["member_low_db", "member_high_db"]].to_numpy()[0] == approx(factor * expected)


def test_the_members_range_of_a_very_short_hop_is_under_1_db():
    (row,) = plan("consensus", length_km=0.05, rain_curve=CURVE, levels=1).predictions.itertuples()
    assert 0 < row.member_low_db <= row.attenuation_db <= row.member_high_db < 0.1


def test_a_shown_plan_leaves_out_its_empty_columns():
    (shown,) = plan(levels=0.01)._parts()
    assert ("attenuation_db" in shown, "member_low_db" in shown) == (True, False)


@pytest.mark.parametrize(
    ("ghz", "km", "margin_db", "allowed_percent", "may_matter"),
    [
        # 100 x 0.25 x 6e-7 x 13 x 40^3 x 10^-3 is 0.01248 %.
        (13, 40, 30, 0.01247, True),
        (13, 40, 30, 0.01249, False),
        (7, 10, 90, 1, True),
    ],
)
def test_multipath_by_barnett_and_vigants(ghz, km, margin_db, allowed_percent, may_matter):
    inputs = np.array([[ghz], [km], [margin_db], [allowed_percent]], float)
    assert multipath_may_matter(*inputs).item() == may_matter
