import numpy as np
import pytest
from pytest import approx

from fadebench import InputError, stages
from fadebench.campaign.processing.wet_antenna import wet_antenna_from_laws


def test_wet_antenna_presets_are_equations_10_and_11():
    assert stages.WetAntenna.of("luini-73").correct(np.array([0, 1, 5])) == approx(
        [0, 0.70465, 4.67], abs=1e-5
    )
    assert stages.WetAntenna.of("luini-83").loss_db(np.array([0.5, 1])) == approx(
        [0.09350, 0.1], abs=1e-5
    )


@pytest.mark.parametrize(
    ("link", "drops", "published"),
    [
        ((1.509, 0.6215), (0.8654, 0.7918), (0.3528, 1.815, 1.5)),
        ((1.323, 0.6442), (1.033, 0.7528), (0.1068, 4.167, 0.7)),
    ],
)
def test_equation_9_on_table_2_gives_the_papers_fits(link, drops, published):
    assert wet_antenna_from_laws(link, drops, 0.325)[:3] == approx(published, rel=0.07)


def test_each_preset_changes_to_its_plateau_at_the_papers_limit():
    for name, limit, below, plateau in (("73", 1.5, 0.32962, 0.33), ("83", 0.7, 0.10102, 0.1)):
        found = stages.WetAntenna.of(f"luini-{name}").loss_db(np.array([limit, limit + 0.01]))
        assert found == approx([below, plateau], abs=1e-5)


def test_a_law_from_text():
    law = stages.WetAntenna.of("2, 1")
    assert stages.WetAntenna.of(law) is law
    assert law.correct(np.array([1, 3, 1000])) == approx([0, 3 - 2 * (1 - np.exp(-3)), 998])
    assert stages.WetAntenna.of("0,0.5").loss_db(np.array([5])) == [0]
    for text in ("-0.5,1", "1,0", "inf,1", "1,inf", "1", "luini"):
        with pytest.raises(InputError, match=f"'{text}'.*luini-73"):
            stages.WetAntenna.of(text)


def test_the_fit_ends_at_the_peak_of_the_excess_and_keeps_its_value_there():
    # On 2 km, 2 sqrt(R) less R/2 is greatest at 4 mm/h, where the link measures 4 dB.
    law = wet_antenna_from_laws((1, 0.5), (0.25, 1), 2)
    assert law.limit_db == approx(4, abs=0.01)
    assert law.plateau_db == approx(law.a_db * (1 - np.exp(-law.b_per_db * law.limit_db)))
    assert law.plateau_db == approx(2, rel=0.06)
    assert wet_antenna_from_laws((1, 0.8), (1.1, 0.8), 2).correct(np.array([3.0])) == [3]


def test_only_known_samples_of_events_under_10_mm_h_enter_the_fit():
    rain = np.r_[np.linspace(0.2, 9.9, 60), 0.19, 5, 0, 5, 10, 0, 5]
    measured = np.r_[1.509 * rain[:60] ** 0.6215 * 0.325, 9, np.nan, 0, 9, 9, 0, 9]
    series = [measured, rain, 0.8654 * rain**0.7918, np.r_[rain[:-1] > 0, False]]
    assert stages.fit_wet_antenna(*series, 0.325)[:3] == approx((0.3528, 1.815, 1.5), rel=0.07)
    with pytest.raises(InputError, match="60.*59"):
        stages.fit_wet_antenna(*(each[1:] for each in series), 0.325)


def test_beyond_its_limit_a_correction_has_no_plateau_unless_one_is_given():
    loss_db = stages.WetAntenna(2, 1, 3).loss_db(np.array([3.0, 3.1]))
    assert loss_db == approx([2 * (1 - np.exp(-3)), 0])
