import numpy as np
import pytest
from pytest import approx

from fadebench import stages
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
