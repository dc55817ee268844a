import re
from html.parser import HTMLParser
from pathlib import Path

import pandas as pd
import pytest

import fadebench
from fadebench.report import style
from support import MODELS, ROOT, links, write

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


def test_the_page_is_self_contained_and_opens_with_the_answer(report):
    page = Page(report / "index.html")
    assert all(source.startswith("data:") for source in page.sources)
    order = [
        "lin leads with",
        "Simulated data",
        "Ranking",
        "Links under 2 km",
        "Path factor",
        "Refit",
        "Timings",
        "Provenance",
    ]
    places = [page.text.index(words) for words in order]
    assert places == sorted(places)


def test_every_table_and_figure_stands_beside_it_and_names_its_data(report):
    assert {path.suffix for path in report.glob("figures/rho-by-level.*")} == {
        ".png",
        ".svg",
        ".pdf",
    }
    assert {path.suffix for path in report.glob("tables/eps-by-level.*")} == {".md", ".csv", ".tex"}
    for path in (*report.glob("tables/*"), *report.glob("figures/*.svg")):
        assert "simulated records" in path.read_text(encoding="utf-8"), path.name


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


def test_a_report_on_one_point_replaces_an_earlier_one(cli):
    links(1, levels=[0.01]).to_csv("one.csv", index=False)
    mine = write("out/tables/mine.csv", "kept")
    assert cli("report one.csv --out out --timings --refit").status == 0
    assert "fadebench report one.csv --out out --timings --refit" in Page("out/index.html").text
    assert cli("report one.csv --out out --models livieratos").status == 0
    assert "none is ranked" in Page("out/index.html").text
    assert not Path("out/tables/timings.csv").exists()
    assert mine.read_text() == "kept"


def test_the_reference_report_is_current():
    ranking = fadebench.rank(sensitivity=True)
    text = (ROOT / "reports/report.md").read_text(encoding="utf-8")
    assert ranking.verdict in text
    assert ranking.databank["hash"] in text
    assert all(
        (ROOT / "reports" / name).exists() for name in re.findall(r"\((figures/.*?)\)", text)
    )


def test_the_readme_claims_what_compare_finds():
    result = fadebench.compare(sensitivity=True)
    readme = " ".join((ROOT / "README.md").read_text(encoding="utf-8").split())
    assert result.findings[0].startswith("No model leads on every databank.")
    assert result.findings[1].endswith("under every assumption: no model.")
    assert result.findings[2].endswith("under every assumption: excell.")
    leaders = result.table[(result.table["rank"] == 1) & result.table.databank.isin(result.counted)]
    for row in leaders.itertuples():
        assert f"`{row.name}`, {row.rho_v:.3f} | {row.best_rank} to {row.worst_rank} |" in readme
