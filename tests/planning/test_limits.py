"""What stands beside a planner's answer: its members, its risk, and what it leaves out."""

import pytest
from pytest import approx

import fadebench
from fadebench import InputError
from fadebench.support.notices import Code
from support import CURVE, LINK_B, LINK_B_FLAGS, MODELS, codes


def plan(models="itu-p530-17", **changes):
    return fadebench.predict(models=models, **LINK_B | changes)


def test_one_answer_comes_first_and_json_keeps_every_model(cli):
    command = f"predict {LINK_B_FLAGS} --availability 99.99"
    short = " ".join(cli(command).out.split())
    assert short.index("consensus") < short.index("P.530 gives 33.9 dB")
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
    for name, words in (("", "single links"), ("-pooled", "pooled ones")):
        ranking = fadebench.rank(f"germany-2018-corrected{name}", models="consensus")
        assert f"{100 * ranking.table.rho_v.item():.0f} % from {words}" in said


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
    ("options", "words"),
    [
        ({"risk": 0.9}, "give --risk 0.1"),
        ({"risk": 0}, "share of years"),
        ({"climatic_ratio": 0.2}, "is for"),
        ({"risk": 0.1, "climatic_ratio": 17}, "from 0 to 1"),
        ({"risk": 0.1, "worst_month": True}, "whole years"),
    ],
)
def test_a_risk_that_makes_no_sense_is_refused(options, words):
    with pytest.raises(InputError, match=words.replace("--risk ", ".*")):
        plan(**options)


def test_p530_answers_where_the_consensus_cannot(cli):
    link = "--frequency 23 --length 10 --polarization H --r001 42"
    said = " ".join(cli(f"predict {link} --availability 99.9").out.split())
    assert "For 99.9 % of the year, P.530 gives 12.8 dB for rain. The consensus has no" in said
