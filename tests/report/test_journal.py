"""What an author pastes: a fitted model's tables, the methods, and LaTeX that fits IEEEtran.

All the data is simulated.
"""

import re
import shutil
import subprocess
from contextlib import chdir
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from pytest import approx

import fadebench
from fadebench.report import tables
from fadebench.report.coefficients import coefficient_tables
from fadebench.report.latex_table import to_latex
from fadebench.report.link_table import link_table
from fadebench.report.methods import Methods
from fadebench.report.references import Bibliography
from support import MODELS, ROOT, codes, links, plain_points, rain_model, sample_of, times, write

# Five links at five sites, so that each is left out in turn. Every fade is over 10 dB.
FACTORS = np.array([1.0, 1.2, 1.5, 1.1, 2.0])
RAIN_MM_H = np.array([40.0, 20.0])
ODD_NAME = "Torre_del_Greco_to_Castellammare_di_Stabia {main} & 100% Жуков"
ODD_REFERENCE = r"Me }{ {\bad $x 50% @book{a, https://example.org/a_long/path~that/never/ends#x"
GUESS = """import fadebench

@fadebench.model("mine")
def mine(points, *, factor=7.0):
    return factor * points.rain_rate_mm_h**1.0
"""


def has_tex_file(name):
    found = shutil.which("kpsewhich") and subprocess.run(["kpsewhich", name], capture_output=True)
    return bool(found and found.stdout and shutil.which("pdflatex"))


needs_ieeetran = pytest.mark.skipif(not has_tex_file("IEEEtran.cls"), reason="needs IEEEtran")


def five_links():
    return plain_points(
        np.outer(FACTORS, RAIN_MM_H).ravel(),
        np.tile(RAIN_MM_H, 5),
        percent_time=[0.01, 0.1] * 5,
        link_id=np.repeat([f"{n} {ODD_NAME}" for n in range(5)], 2),
        site=np.repeat(list("ABCDE"), 2),
        kind="simulated",
    )


def left_out_v():
    """A factor's least squares in V is the geometric mean of the other links' factors."""
    logs = np.log(FACTORS)
    return (logs.sum() - logs) / 4 - logs


def numbers_in(text):
    return [float(number) for number in re.findall(r"(?<![\w.-])\d+(?:\.\d+)?", text)]


def run_latex(folder, *commands):
    for command in commands:
        run = subprocess.run(command, cwd=folder, capture_output=True, stdin=subprocess.DEVNULL)
        assert run.returncode == 0, run.stdout.decode(errors="replace")
    return Path(folder, "paper.log").read_text(errors="replace")


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    folder = tmp_path_factory.mktemp("journal")
    with chdir(folder):
        five_links().to_csv("a_file_name_that_is_far_too_long_for_one_column_2024.csv", index=False)
        rival = times("a_rival_with_a_name_that_is_long_$too$", 1.0, reference=ODD_REFERENCE)
        fadebench.write_report(
            next(Path().glob("*.csv")),
            out="out",
            plugins=write("mine.py", GUESS),
            fit="mine",
            models=[rival, "lin", "uk-ral"],
        )
    return folder / "out"


@pytest.mark.slow
def test_a_fitted_model_stands_in_the_tables_by_its_held_out_predictions(paper):
    def of_fit(name, column="name"):
        table = pd.read_csv(paper / f"tables/{name}.csv")
        return table[table[column] == "mine-refit"]

    assert of_fit("ranking").rho_v.item() == approx(np.sqrt(np.mean(left_out_v() ** 2)))
    errors = FACTORS * (np.exp(left_out_v()) - 1)
    assert of_fit("table-2").eps_rms_db.tolist() == approx(RAIN_MM_H * np.sqrt(np.mean(errors**2)))
    predicted_db = of_fit("measured-predicted", "model").predicted_db
    assert predicted_db.tolist() == approx(RAIN_MM_H * FACTORS[0] * np.exp(left_out_v()[0]))


@pytest.mark.slow
def test_it_is_marked_wherever_it_has_a_score(paper):
    without_scores = {"coefficients", "coverage", "models", "links", "rain-curve"}
    marked = f"mine-refit{tables.HELD_OUT_MARK}"
    for path in paper.glob("tables/*.md"):
        text = path.read_text(encoding="utf-8")
        assert path.stem in without_scores or text.count("mine-refit") == text.count(marked), path
    for path in paper.glob("figures/*.svg"):
        drawn = " ".join(re.findall("<!-- (.*?) -->", path.read_text(encoding="utf-8")))
        assert path.stem in without_scores or marked in drawn, path


@pytest.mark.slow
def test_the_final_coefficients_have_their_error_and_both_scores(paper):
    logs = np.log(FACTORS)
    row = pd.read_csv(paper / "tables/coefficients.csv").iloc[0]
    assert row.value == approx(np.exp(logs.mean()))
    assert row.se == approx(row.value * logs.std(ddof=1) / np.sqrt(5), rel=1e-3)
    caption = (paper / "tables/coefficients.md").read_text(encoding="utf-8").splitlines()[0]
    in_sample, held_out = numbers_in(caption)[-2:]
    assert in_sample == approx(logs.std(), abs=5e-4)
    assert held_out == approx(np.sqrt(np.mean(left_out_v() ** 2)), abs=5e-4)


@pytest.mark.slow
def test_a_small_fit_keeps_the_other_assumptions(paper):
    assert len(pd.read_csv(paper / "tables/sensitivity.csv")) >= 2


@pytest.mark.slow
def test_every_caption_has_the_kind_of_data_and_no_picture_does(paper):
    page = (paper / "index.html").read_text(encoding="utf-8")
    captions = re.findall("<figcaption>(.*?)</figcaption>", page)
    for path in paper.glob("*/*.tex"):
        captions += re.findall(r"\\caption.*", path.read_text(encoding="utf-8"))
    assert len(captions) > 40
    assert all("simulated records" in caption for caption in captions)
    for path in paper.glob("figures/*.svg"):
        assert not re.search("<!--.*simulated records", path.read_text(encoding="utf-8"))


@pytest.mark.slow
def test_figures_have_a_journals_widths_and_letters(paper):
    inches = {}
    for path in paper.glob("figures/*.pdf"):
        width = re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", path.read_bytes())[1]
        inches[path.stem] = round(float(width) / 72, 3)
        is_starred = "figure*" in path.with_suffix(".tex").read_text(encoding="utf-8")
        assert inches[path.stem] == (7.16 if is_starred else 3.5)
        # An SVG file has each text in outlines of 100 points, with a scale.
        svg = path.with_suffix(".svg").read_text(encoding="utf-8")
        scales = re.findall(r'<g [^>]*transform="[^"]*scale\(([\d.]+) -', svg)
        assert min(map(float, scales)) >= 0.08
    assert (inches["figure-1"], inches["curves"]) == (3.5, 7.16)


@needs_ieeetran
@pytest.mark.slow
def test_the_paper_compiles_with_its_references_and_nothing_overruns(paper):
    latex = ["pdflatex", "-no-shell-escape", "paper"]
    log = run_latex(paper, latex, ["bibtex", "paper"], latex, latex)
    assert "IEEEtran.cls" in log
    assert not re.findall("Overfull.*|Float too large.*|Citation.*undefined", log)
    # Those of P.311 and fadebench, two each of Lin and UK RAL, and the rival's note.
    assert (paper / "paper.bbl").read_text(encoding="utf-8").count(r"\bibitem") == 7


@pytest.mark.slow
@needs_ieeetran
@pytest.mark.slow
def test_the_paper_also_compiles_without_ieeetran(paper):
    folder = shutil.copytree(paper, Path("plain"), ignore=shutil.ignore_patterns("*.aux", "*.bbl"))
    source = (folder / "paper.tex").read_text(encoding="utf-8")
    write(folder / "paper.tex", source.replace("IEEEtran.cls", "absent.cls"))
    assert "Overfull" not in run_latex(folder, ["pdflatex", "paper"])


@needs_ieeetran
def test_tables_of_any_size_fit_and_keep_all_their_numbers():
    rng = np.random.default_rng(0)
    names = ["W" * 90, "吉隆坡" * 6, ODD_NAME, "a b " * 40, "<|>~^" * 9, "Lin"]
    floats = []
    # Two columns of numbers at a time, so that some table comes close to each limit.
    shapes = [(3, n, "Lin") for n in range(2, 21, 2)] + [(130, 3, "Lin")]
    for n_rows, n_columns, name in shapes + [(12, 19, name) for name in names]:
        values = rng.uniform(-999, -100, (n_rows, n_columns)).round(1)
        frame = pd.DataFrame(values, columns=[f"{name} {j}" for j in range(n_columns)])
        frame.insert(0, "link", name)
        table = tables.listing(f"t{len(floats)}", name, frame)
        floats.append(to_latex(replace(table, note=name, bold={(0, 0), (0, 1)})))
        assert floats[-1].count("$-$") == values.size
    assert floats[0].startswith(r"\begin{table}")
    assert floats[9].startswith(r"\begin{table*}")
    preamble = r"\documentclass[journal]{IEEEtran}\usepackage{booktabs}\begin{document}"
    write("paper.tex", preamble + "\\clearpage\n".join(floats) + r"\end{document}")
    log = run_latex(".", ["pdflatex", "-no-shell-escape", "paper"])
    assert not re.findall("Overfull.*|Float too large.*", log)


def test_many_links_are_listed_by_band_of_length():
    frame = plain_points([20.0] * 50, 20.0, length_km=[1.5] * 20 + [7.0] * 30)
    table = link_table(sample_of(frame))
    assert list(table.cells.records) == ["20", "30", "50"]
    assert len(table.numbers) == 50


def test_fitting_the_livieratos_model_gives_its_final_table_1(few_repeats):
    frame = links(12, levels=[0.01, 0.03, 0.1])
    ranking = fadebench.rank(frame, models="livieratos", fit="livieratos")
    (table,) = coefficient_tables(ranking, None)
    assert table.name == "table-1"
    at = frame[frame.percent_time == 0.01]
    link = {"frequency_ghz": at.frequency_ghz, "length_km": at.length_km, "tilt_deg": at.tilt_deg}
    k, alpha = fadebench.physics.p838.coefficients(at.frequency_ghz, at.tilt_deg)
    f, d, rain = link["frequency_ghz"], link["length_km"], at.rain_rate_mm_h
    # Equation 3 of Livieratos et al., with its cap of 2.5.
    inverse_r = 0.477 * d**0.633 * rain ** (0.073 * alpha) * f**0.123
    inverse_r -= 10.579 * (1 - np.exp(-0.024 * d))
    design = np.column_stack([np.ones(12), np.log(d / np.maximum(inverse_r, 0.4)), np.log(d)])
    ln_c1, c2, c3 = np.linalg.lstsq(design, np.log(at.attenuation_db / (k * rain**alpha)))[0]
    assert table.numbers[["c1", "c2", "c3"]].iloc[0].tolist() == approx([np.exp(ln_c1), c2, c3])


@pytest.mark.slow
def test_fit_with_refit_shows_each_model_once(few_repeats):
    fadebench.write_report(
        links(12),
        out="out",
        plugins=write("mine.py", GUESS),
        models="livieratos",
        fit=["livieratos", "mine"],
        refit=True,
    )
    assert sorted(pd.read_csv("out/tables/ranking-refitted.csv").name) == ["livieratos", "mine"]
    table_2 = pd.read_csv("out/tables/table-2.csv")
    assert set(table_2.name) == {"livieratos", "livieratos-refit", "mine-refit"}
    assert not table_2.in_sample.any()
    assert [path.name for path in Path("out/tables").glob("table-1*.csv")] == ["table-1.csv"]


def test_a_changed_formula_has_no_old_score():
    frame = five_links()
    fit = fadebench.refit(frame, model="mine", plugins=write("mine.py", GUESS), out="fit.json")
    write("mine.py", GUESS.replace("**1.0", "**1.3"))
    ranking = fadebench.rank(frame, models="lin", plugins="mine.py", coefficients="fit.json")
    (table,) = coefficient_tables(ranking, None)
    assert "formula_changed" in codes(tables.caveats(ranking))
    assert f"{fit.held_out['rho_v']:.3f}" not in table.whole_caption
    assert "7" not in table.cells.to_numpy()  # Nor has it the guess.


def methods_of(frame, **options):
    ranking = fadebench.rank(frame, **options)
    return Methods(ranking, tables.Lineup(ranking, for_print=True), None)


def test_the_methods_have_the_numbers_of_the_run(few_repeats):
    frame = plain_points(20.0 + np.arange(13), 20.0, censored=[1] * 3 + [0] * 10)
    fitted = numbers_in(methods_of(frame, models=[], fit=rain_model, seed=77).to_text())
    # The links, the bounds, the folds, the repeats, the intervals and the seed.
    assert {13, 3, 5, 2, 95, 77} <= set(fitted)
    few = numbers_in(methods_of(frame[:7], models=rain_model, censored="drop").to_text())
    assert {4, 3, 8} <= set(few)
    assert not {13, 7, 5, 95} & set(few)


def test_the_methods_cite_only_what_was_used():
    def keys(frame, **options):
        return set(
            re.findall(r"@\w+\{(.*),", methods_of(frame, **options).bibliography.to_bibtex())
        )

    always = {"itu-p311-13", "fadebench"}
    # These links have their own k and alpha, and the model's reference becomes a note.
    assert keys(five_links(), models=rain_model) == always | {"note-1"}
    assert keys(links(2), models="crane-global") == always | {"itu-p838-3", "crane-1980"}


def test_every_built_in_model_has_a_source_whose_facts_are_in_the_repository():
    bibliography = Bibliography()
    assert all(bibliography.model(fadebench.get_model(name)) for name in MODELS)
    sources = " ".join(path.read_text(encoding="utf-8") for path in ROOT.glob("models/*.py"))
    sources = " ".join(sources.lower().split())
    fields = re.findall(r"(?:title|journal|pages|year) = \{(.*)\},", bibliography.to_bibtex())
    facts = [re.sub("[{}]", "", field).replace("--", "-").lower() for field in fields]
    assert len(facts) > 30
    assert [fact for fact in facts if fact not in sources] == []


def test_an_interval_that_says_nothing_is_given_in_words():
    rows = pd.DataFrame(
        {
            "name": ["overall_factor", "overall_factor", "overall_factor", "offset"],
            "se": 0.5,
            "value_low": [0.002, 0.0, 0.5, 0.002],
            "value_high": [140, 1e300, 2, 140],
        }
    )
    too_wide = [tables.TOO_WIDE] * 2
    assert tables.intervals(rows, "value", "g") == [*too_wide, "0.5 to 2", "0.002 to 140"]
    assert tables.standard_errors(rows, "value", "g") == [*too_wide, "0.5", "0.5"]


def test_a_figure_draws_no_such_interval():
    ranking = fadebench.rank(links(10), models=["lin", "uk-ral"])
    table = ranking.table.assign(rho_v_low=[0.002, 0.1], rho_v_high=[140, 0.4])
    (axes,) = fadebench.plot(replace(ranking, table=table)).axes
    bars = [line.get_xdata() for line in axes.lines if len(line.get_xdata()) == 2]
    assert [list(bar) for bar in bars if np.isfinite(bar).all()] == [[0.1, 0.4]]
    assert [text.get_position()[1] for text in axes.texts] == [0]


def test_plot_chooses_a_figure_which_says_what_its_data_is():
    ranking = fadebench.rank(links(3), models=["lin", "livieratos", "silva-mello", "uk-ral"])
    figure = fadebench.plot(ranking, figure="figure-1")
    assert figure.get_figwidth() == 3.5
    assert "simulated records" in " ".join(figure.texts[0].get_text().split())
    figure.canvas.draw()
    for text in (*figure.texts, *figure.legends[0].findobj(Text), figure.axes[0].yaxis.label):
        box = text.get_window_extent()
        assert text.get_size() >= 8
        assert 0 <= box.x0 <= box.x1 <= figure.bbox.width
    # In grey, no two lines may look alike.
    markers = [line.get_marker() for line in figure.axes[0].lines]
    assert len(set(markers)) == len(markers) > 1
    with pytest.raises(fadebench.InputError, match="ranking.*bias.*figure-1"):
        fadebench.plot(ranking, figure="nothing")


def test_the_plot_of_a_fit_from_a_guess_has_no_published_model():
    guess = replace(rain_model, reference="")
    figure = fadebench.plot(fadebench.refit(five_links(), model=guess))
    held_out, in_sample = (line.get_ydata() for line in figure.axes[0].lines)
    assert held_out == approx(np.sqrt(np.mean(left_out_v() ** 2)))
    assert in_sample == approx(np.log(FACTORS).std())
    assert not [text for text in figure.findobj(Text) if "published" in text.get_text()]


@pytest.mark.parametrize(("high", "n_arrowheads"), [(0.3, 0), (2.4, 1)])
def test_an_interval_that_the_axis_cuts_off_ends_in_an_arrowhead(high, n_arrowheads):
    ranking = fadebench.rank(links(10), models=["lin", "uk-ral"])
    table = ranking.table.assign(rho_v=0.2, rho_v_low=0.1, rho_v_high=[0.3, high])
    (axes,) = fadebench.plot(replace(ranking, table=table)).axes
    arrowheads = [line.get_xydata().tolist() for line in axes.lines if not line.get_clip_on()]
    assert arrowheads == [[[axes.get_xlim()[1], 1]]] * n_arrowheads
