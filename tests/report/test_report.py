import re
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import pandas as pd
import pytest

import fadebench
from fadebench.report import style, tables
from fadebench.report import tables as trust
from fadebench.report.build import write_folder
from fadebench.report.tables import Lineup
from fadebench.support.notices import Code
from messages import flat, notice, numbers, quotes, raises_quoting
from support import MODELS, ROOT, links, plain_points, rain_model, write

LINK, MODEL = "=<b>$x_1$ & 50% | [a](b)", "_<script>$\\bad{$"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "srcset", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    frame = links(12).replace({"sim-03": LINK}).assign(owner=lambda f: f.link_id)
    model = fadebench.model(MODEL)(lambda points: points.k * points.rain_rate_mm_h**points.alpha)
    fadebench.write_report(
        frame, out=folder, models=["lin", model], links=[LINK], by="owner", refit=True, timings=True
    )
    return folder


@pytest.mark.slow
def test_the_page_is_self_contained_and_opens_with_the_answer(report):
    page = Page(report / "index.html")
    assert all(source.startswith(("data:", "#")) for source in page.sources)
    ranking = fadebench.rank(links(12), models="lin")
    order = [f"{ranking.table.rho_v.item():.3f}", ranking.data, "Contents"]
    order += [notice(ranking.flags, Code.SIMULATED), "Livieratos", "SHA-256"]
    places = [page.text.index(words) for words in order]
    assert places == sorted(places)


@pytest.mark.slow
def test_every_table_and_figure_stands_beside_it_and_names_its_data(report):
    of_a_figure = {path.suffix for path in report.glob("figures/rho-by-level.*")}
    assert of_a_figure == {".png", ".svg", ".pdf", ".tex"}
    assert {path.suffix for path in report.glob("tables/eps-by-level.*")} == {".md", ".csv", ".tex"}
    for path in (*report.glob("tables/*"), *report.glob("figures/*.tex")):
        assert quotes(path.read_text(encoding="utf-8"), "simulated", "records"), path.name


@pytest.mark.slow
def test_names_stay_text(report):
    page = Page(report / "index.html")
    assert not {"script", "b"} & page.tags
    assert LINK in page.text
    assert MODEL in page.text
    assert (
        r"\_\textless{}script\textgreater{}\$\textbackslash{}bad\{\$"
        in (report / "tables/ranking.tex").read_text()
    )
    assert r"=\<b\>\$x_1\$ \& 50% \| \[a\](b)" in (report / "report.md").read_text(encoding="utf-8")
    assert f"'{LINK}" in set(pd.read_csv(report / "tables/by-group.csv").group)
    # The SVG notes each text that it draws; mathematics would have failed on \bad.
    assert "_&lt;script&gt;$\\bad{$" in (report / "figures/rho-by-level.svg").read_text(
        encoding="utf-8"
    )


def test_no_two_models_look_alike():
    looks = style.styles([*MODELS, *map(str, range(20))])
    assert len({(look["color"], look["marker"]) for look in looks.values()}) == len(looks)
    assert len({looks[name]["marker"] for name in MODELS}) == len(MODELS)


@pytest.mark.slow
def test_a_report_on_one_point_replaces_an_earlier_one(cli):
    links(1, levels=[0.01]).to_csv("one.csv", index=False)
    mine = write("out/tables/mine.csv", "kept")
    assert cli("report one.csv --out out --timings --refit --models lin").status == 0
    assert "fadebench report one.csv --out out --timings --refit" in Page("out/index.html").text
    assert cli("report one.csv --out out --models livieratos").status == 0
    assert fadebench.rank("one.csv", models="livieratos").verdict in Page("out/index.html").text
    assert not Path("out/tables/timings.csv").exists()
    assert mine.read_text() == "kept"


def test_a_report_replaces_only_what_a_report_wrote():
    folder = Path("out")
    write("out/tables/ranking.csv", "mine")
    files = {"index.html": "new", "tables/ranking.csv": "new"}
    with raises_quoting("tables/ranking.csv"):
        write_folder(folder, files, [])
    assert [path.name for path in folder.rglob("*.*")] == ["ranking.csv"]
    (folder / "tables/ranking.csv").unlink()
    write_folder(folder, files, [])
    write("out/tables/ranking.csv", "edited")
    with raises_quoting("tables/ranking.csv", "changed"):
        write_folder(folder, files, [])
    write_folder(folder, {"index.html": "newer"}, [])
    assert (folder / "tables/ranking.csv").read_text() == "edited"
    assert (folder / "index.html").read_text() == "newer"


def test_a_report_of_the_first_release_is_replaced():
    write("out/index.html", "old")
    write("out/.fadebench-report", "index.html\n")
    write_folder(Path("out"), {"index.html": "new"}, [])
    assert Path("out/index.html").read_text() == "new"


def test_identical_models_are_one_row_and_thin_groups_have_no_best():
    twin = fadebench.model("twin")(lambda points: points.rain_rate_mm_h)
    frame = plain_points([20.0] * 6, 22.0, percent_time=[0.01] + [0.1] * 5)
    ranking = fadebench.rank(frame, models=[rain_model, twin, "lin"])
    lineup = Lineup(ranking)
    assert "rain = twin" in lineup.order
    table = tables.matrix(lineup.shown(ranking.levels), "percent_time", "std_v", lineup.order)
    assert list(table.cells["0.01 %"]) == ["-", "-", "1"]
    table = tables.matrix(lineup.shown(ranking.levels), "percent_time", "rho_v", lineup.order)
    assert {column for _, column in table.faint} == {1}
    assert {column for _, column in table.bold} == {2}


@pytest.fixture(scope="module")
def one_link(tmp_path_factory):
    """With k = alpha = length = 1, the model `rain` predicts the rain rate itself."""
    folder = tmp_path_factory.mktemp("one")
    levels = {"percent_time": [0.001, 0.01, 0.03, 0.1, 1], "censored": [1, 0, 0, 0, 0]}
    frame = plain_points([50, 30, 21, 10, 2], [60, 33, 20, 10, 2], **levels)
    frame["link_id"] = frame["site"] = "Köln–Жуков β"
    models = [rain_model, "itu-p530-17", "itu-p530-18", "lin", "uk-ral", "excell", "silva-mello"]
    fadebench.write_report(frame, out=folder, models=models)
    return folder


def test_one_link_leads_with_measured_against_predicted(one_link):
    html = (one_link / "index.html").read_text(encoding="utf-8")
    assert re.findall(r'id="(?:figure|table)-(.*?)"', html)[:2] == [
        "link-curves",
        "measured-predicted",
    ]
    figure = (one_link / "figures/link-curves.svg").read_text(encoding="utf-8")
    for name in ("rain", "ITU-R P.530-17/18", "Lin", "UK RAL", "EXCELL cells", "Da Silva Mello"):
        assert f"<!-- {name} -->" in figure
    table = (one_link / "tables/measured-predicted.md").read_text(encoding="utf-8")
    assert "| rain | 60.0 | 33.0 | 20.0 | 10.0 | 2.0 |" in table
    assert r"| rain | \<+10.0 | +3.0 | -1.0 | +0.0 | +0.0 |" in table


def test_captions_describe_only_what_is_there(one_link):
    text = Page(one_link / "index.html").text
    for absent in (
        "95 %",
        "'=' marks",
        "Behind leader",
        "typical and the worst",
        "grey",
        "A random",
    ):
        assert absent not in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.slow
def test_the_latex_tables_compile(one_link, report):
    paths = [*one_link.glob("tables/*.tex"), *report.glob("tables/*.tex")]
    body = "".join(path.read_text(encoding="utf-8") + "\\clearpage\n" for path in paths)
    write(
        "all.tex",
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}",
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "-no-shell-escape", "all"]
    assert subprocess.run(command, capture_output=True, check=False).returncode == 0
    assert Path("all.pdf").exists()


@pytest.mark.slow
def test_compare_has_its_page(cli):
    banks = "germany-2018-pooled italy-2022-pooled"
    document = cli(f"compare {banks} --models lin,uk-ral --out out --format json").json
    text = flat(Page("out/index.html").text)
    assert text.index(document["verdict"]) < text.index("Contents")
    assert all(finding in text for finding in document["findings"])
    assert set(pd.read_csv("out/tables/comparison.csv").data.str[:6]) == {"pooled"}


def test_the_reference_report_is_current():
    ranking = fadebench.rank(sensitivity=True)
    text = (ROOT / "reports/report.md").read_text(encoding="utf-8")
    assert ranking.verdict.partition(" The leader changes")[0] in text
    assert trust.steadiness(ranking) in text
    readme = (ROOT / "README.md").read_text(encoding="utf-8").replace("](docs/", "](../docs/")
    assert readme[readme.index("## Which model to use") : readme.index("## Limits")] in text
    assert ranking.databank["hash"] in text
    assert all(
        (ROOT / "reports" / name).exists() for name in re.findall(r"\((figures/.*?)\)", text)
    )


@pytest.mark.slow
def test_the_readme_claims_what_compare_finds():
    result = fadebench.compare(sensitivity=True)
    readme = " ".join((ROOT / "README.md").read_text(encoding="utf-8").split())
    assert (result.table.name[0], numbers(result.verdict)[0]) == ("consensus", 80)
    regrets, rho_v = result.regrets, result.table.set_index(["name", "databank"]).rho_v
    for name in ("consensus", "silva-mello", "uk-ral", "livieratos", "itu-p530-17", "lin"):
        own = regrets[regrets.name == name]
        cells = [*rho_v[name][result.counted], own.rho_v.max(), own.regret.max()]
        assert f"`{name}` | {' | '.join(f'{value:.2f}' for value in cells)} |" in readme


@pytest.mark.slow
def test_simulated_fades_are_not_called_measured():
    fadebench.write_report(links(2).assign(kind="simulated"), out="out", models="lin")
    page = Path("out/report.md").read_text(encoding="utf-8")
    assert "Simulated, dB" in page
    assert "Measured" not in page
