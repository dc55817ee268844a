import tempfile
from contextlib import chdir

import numpy as np
import pytest

import fadebench
import peers
from measure import best_call, process, report


def p530(links):
    columns = {name: values[:, None] for name, values in links.items()}
    return fadebench.attenuation("itu-p530-17", percent_time=peers.LEVELS, **columns)


def test_p530_with_every_frequency_different(benchmark, itur_per_link):
    links, (peer_s, expected) = peers.link_arrays(banded=False), itur_per_link
    bare_s, bare = best_call(lambda: peers.bare_numpy(links))
    found, own_s = benchmark(p530, links), benchmark.stats["min"]
    np.testing.assert_allclose(found, expected, rtol=1e-9)
    np.testing.assert_allclose(found, bare, rtol=1e-9)
    detail = f"{own_s * 1e3:.0f} ms against {peer_s:.1f} s"
    report("P.530-17, all different", peer_s / own_s, "times as fast as itur", detail, least=300)
    report(
        "P.530-17, all different",
        own_s / bare_s,
        "times bare NumPy's time",
        f"NumPy {bare_s * 1e3:.0f} ms",
    )


def test_p530_in_bands(benchmark):
    links = peers.link_arrays(banded=True)
    peer_s, expected = best_call(lambda: peers.itur_per_group(links), rounds=20)
    np.testing.assert_allclose(benchmark(p530, links), expected, rtol=1e-9)
    own_s = benchmark.stats["min"]
    detail = f"{own_s * 1e3:.0f} ms against {peer_s * 1e3:.0f} ms"
    report("P.530-17, 10 bands and 3 tilts", own_s / peer_s, "times itur's time", detail, most=1)


def test_excell(benchmark):
    options = {"simulate": 20_000, "models": ["excell", "lin"], "repeats": 2}
    seconds = benchmark.pedantic(fadebench.time_models, kwargs=options).set_index("name").min_s
    detail = f"{seconds['excell'] / seconds['lin']:.0f} times lin's time"
    report("excell, nine levels", 20_000 / seconds["excell"], "links a second", detail, least=2000)


@pytest.mark.parametrize("method", ["itu-p530-17", "lin", "uk-ral", "silva-mello"])
def test_transform_a_year(benchmark, method):
    """The worst case: every one of 525,600 samples is wet, and different."""
    link = {"frequency_ghz": 38, "length_km": 1.5, "polarization": "H"}
    rain = 0.05 + np.random.default_rng(0).weibull(0.4, 525_600) / 10
    given = {"r001_mm_h" if method.startswith("itu") else "rain_rate_mm_h": rain}
    forward_s, fade = best_call(lambda: fadebench.attenuation(method, **link, **given))
    result = benchmark(fadebench.transform_series, fade, method=method, to_length_km=3, **link)
    assert result.series.attenuation_db.gt(0).all()
    own_s = benchmark.stats["min"]
    detail = f"{own_s * 1e3:.0f} ms against {forward_s * 1e3:.0f} ms"
    report(
        f"transform a year by {method}", own_s / forward_s, "forward evaluations", detail, most=30
    )


def test_map_rain(measured_process):
    """Each is a fresh process, so that both read the maps. itur takes one place a call."""
    places = "import numpy as np; lat, lon = np.random.default_rng(0).uniform(-60, 60, (2, 2000))\n"
    places += "from fadebench.support.quantities import ALL_LEVELS as levels\n"
    ours = "from fadebench.databank.maps import map_rain_rate as f; rates = f(lat, lon, levels)\n"
    theirs = "from itur.models.itu837 import rainfall_rate as f\n"
    theirs += "rates = [[f(a, b, p).value for p in levels] for a, b in zip(lat, lon)]\n"
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        own = measured_process("-c", f"{places}{ours}np.save('own', rates)")
        peer = process("-c", f"{places}{theirs}np.save('peer', rates)")
        assert np.load("own.npy") == pytest.approx(np.load("peer.npy"), rel=1e-3, abs=2e-5)
    detail = f"{own.seconds:.1f} s against {peer.seconds:.0f} s"
    report("map rain, 2,000 places", peer.seconds / own.seconds, "times as fast", detail, least=30)
