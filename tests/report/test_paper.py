"""The tables of a paper, against hand calculations; and the figures of a notebook."""

from functools import cache
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import fadebench
from fadebench.report import style, tables
from fadebench.report.latex_table import to_latex
from support import LIVIERATOS_TABLE_1, MODELS, codes, links, plain_points, times


def cells(folder, name):
    lines = Path(folder, f"tables/{name}.md").read_text(encoding="utf-8").splitlines()
    header, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines[2:])
    return pd.DataFrame(rows, columns=header).set_index(header[0])


@pytest.fixture(scope="module")
def two_links(tmp_path_factory):
    """With k = alpha = 1, gamma is the rain rate. The model predicts 60 and 30 dB on both."""
    folder = tmp_path_factory.mktemp("paper")
    frame = plain_points([50, 40, 60, 20], [30.0, 15] * 2, percent_time=[0.01, 0.1] * 2)
    frame = frame.assign(link_id=list("aabb"), site=list("AABB"), length_km=[2.0, 2, 4, 4])
    frame.to_csv(folder / "my.csv", index=False)
    models = [times("mine", 2, label="My model"), times("seen", 2.5, fitted_on="my.csv")]
    fadebench.write_report(folder / "my.csv", out=folder / "out", models=[*models, "uk-ral"])
    return folder / "out"


@pytest.mark.slow
def test_errors_in_per_cent(two_links):
    """On link a they are +20 and -25, so the mean is -2.5 and the RMS sqrt(512.5)."""
    link_a = cells(two_links, "per-cent-link-1")["My model"]
    assert list(link_a) == ["+20.0", "-25.0", "-2.5", "22.5", "22.6"]
    assert list(link_a.index) == ["0.01", "0.1", "mean", "std", "RMS"]
    # Link b has 0 and +50.
    by_level = cells(two_links, "per-cent-by-level")["My model"]
    assert list(by_level) == ["14.1", "39.5", "+11.2", "27.5", "29.7"]
    by_link = pd.read_csv(two_links / "tables/per-cent-by-link.csv").query("model == 'mine'")
    assert by_link.RMS.tolist() == approx([512.5**0.5, 1250**0.5])


@pytest.mark.slow
def test_effective_lengths_path_factors_and_rain(two_links):
    lengths, factors = cells(two_links, "effective-length"), cells(two_links, "path-factors")
    assert lengths[["measured", "My model"]].to_numpy().tolist() == [["1.67", "2.00"], ["2.00"] * 2]
    assert list(factors.measured) == ["0.833", "0.500"]
    assert cells(two_links, "rain-curve").to_numpy().tolist() == [["30.0"], ["15.0"]]


@pytest.mark.slow
def test_table_2_has_a_row_for_each_level_and_marks_what_is_in_sample(two_links):
    table = cells(two_links, "table-2")
    assert list(table) == ["My model", r"seen\*", "UK RAL", "points"]
    assert list(table["My model"]) == ["7.07", "10.00"]  # Of 10 and 0 dB, and of 10 and 10.


def test_an_in_sample_model_is_never_bold():
    frame = plain_points([20.0] * 12, [20.0] * 12, percent_time=[0.01, 0.1] * 6)
    frame.to_csv("my.csv", index=False)
    seen = times("seen", 1, fitted_on="my.csv")
    ranking = fadebench.rank("my.csv", models=[seen, times("near", 1.1), times("far", 2)])
    lineup = tables.Lineup(ranking)
    by_level = tables.matrix(lineup.shown(ranking.levels), "percent_time", "rho_v", lineup.order)
    assert list(by_level.cells.model[:3]) == ["near", "far", "seen*"]
    assert by_level.bold == {(0, 1), (0, 2)}
    assert not tables.standings(fadebench.rank("my.csv", models=seen).table).bold
    assert not tables.comparison(fadebench.compare(["my.csv"], models=seen)).bold


@pytest.mark.slow
def test_tables_1_and_2_show_the_refit(few_repeats):
    frame = links(30)
    fadebench.write_report(frame, out="out", models=["livieratos", "lin"], refit=True)
    fitted = fadebench.refit(frame).levels
    table = pd.read_csv("out/tables/table-1.csv")
    assert table.percent_time.tolist() == [row[0] for row in LIVIERATOS_TABLE_1]
    assert table[["c1", "c2", "c3", "r2"]].to_numpy() == approx(fitted[["c1", "c2", "c3", "r2"]])
    assert list(cells("out", "table-2"))[:3] == ["Refit, held out", r"Refit\*", "Livieratos"]
    second = pd.read_csv("out/tables/table-2.csv").groupby("name").rho_v.mean()
    assert second["livieratos-refit, in-sample"] < second["livieratos-refit, held out"]


@pytest.mark.slow
def test_every_group_is_on_the_page():
    fadebench.write_report(links(20), out="out", models="lin", by="site")
    page = Path("out/report.md").read_text(encoding="utf-8")
    assert all(f"| {site} |" in page for site in links(20).site)
    assert pd.read_csv("out/tables/by-group.csv").group.nunique() == 20


def test_labels_that_are_alike_give_way_to_names():
    models = [times("a", 1, label="Mine"), times("b", 2, label="Mine"), times("c", 3, label="C")]
    assert tables.labels_of(models) == {"a": "a", "b": "b", "c": "C"}


def test_a_users_model_looks_like_no_other_and_never_like_the_measurements():
    ours = style.styles(MODELS)
    looks = style.styles([*MODELS, "mine"], own=["consensus"])
    taken = {look["color"] for look in ours.values()} | {"black", "#000000"}
    assert not {looks["mine"]["color"], looks["consensus"]["color"]} & taken


def test_quotation_marks_open_in_latex():
    frame = pd.DataFrame({"link": ['the "Torre" link']})
    assert "the ``Torre'' link" in to_latex(tables.listing("t", "", frame))


@pytest.mark.slow
def test_a_letter_that_no_font_has_gets_a_warning(monkeypatch):
    monkeypatch.setattr(style.font_manager, "findSystemFonts", list)
    monkeypatch.setattr(style, "_font_with", cache(style._font_with.__wrapped__))
    frame = links(1).assign(link_id="吉隆坡")
    with pytest.warns(UserWarning, match="Noto Sans CJK"):
        fadebench.plot(fadebench.load_databank(frame))
    assert "font_missing" in codes(fadebench.write_report(frame, out="out", models="lin").flags)


def test_plot_returns_a_figure_that_a_notebook_shows(few_repeats):
    bank = fadebench.load_databank(links(10))
    ranking = fadebench.rank(bank, models=["lin", "itu-p530-17"])
    figure = fadebench.plot(ranking)
    assert {t.get_text() for t in figure.axes[0].get_yticklabels()} == {"Lin", "ITU-R P.530-17"}
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert [len(axes.lines) for axes in fadebench.plot(bank).axes] == [10, 10]
    figure = fadebench.plot(fadebench.refit(bank, model="lin"), "refit.pdf")
    assert "refit, on held-out sites" in [text.get_text() for text in figure.legends[0].texts]
    assert Path("refit.pdf").read_bytes().startswith(b"%PDF")
    with pytest.raises(fadebench.InputError, match="A DataFrame has no figure"):
        fadebench.plot(ranking.table)


def test_a_result_shows_its_groups_and_the_digits_of_an_availability():
    assert "2 to 5 km" in repr(fadebench.rank(links(20), models="lin", by="length"))
    link = {"frequency_ghz": 23, "length_km": 10, "polarization": "H", "r001_mm_h": 42}
    assert "99.999" in repr(fadebench.predict(models="itu-p530-17", levels=0.001, **link))


@pytest.mark.slow
def test_figures_are_the_same_with_a_second_core_without_one_and_if_its_process_dies(monkeypatch):
    def figure():
        with style.with_second_core():
            drawing = style.Drawing(lambda c: c.panels(1, 1, 2)[0].plot([1, 2]), narrow=True)
            drawn = style.picture("p", drawing)
            return drawn.all_files

    def die(*_):
        raise ChildProcessError

    alone = figure()
    monkeypatch.setattr(style, "cores", lambda: 2)
    assert figure() == alone
    monkeypatch.setattr(style.Helper, "do", die)
    assert figure() == alone
    assert set(alone) == {"png", "svg", "pdf"}
