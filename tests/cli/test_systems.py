"""What differs on Windows and macOS, as far as it can be played on any system."""

import codecs
import json
import ntpath
import os
import re
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path, PureWindowsPath
from types import SimpleNamespace

import pandas as pd
import pytest
from pytest import approx

import fadebench
import raw_files as raw
from fadebench.readers import netcdf
from fadebench.scoring import baseline as baselines
from fadebench.support import files
from messages import named, quotes, raises_quoting
from support import ROOT, UNIFORM_RAIN, links, plain_points, write

FOLDER = "Données [2024] Ü"


def run(*arguments, **environment):
    command = [sys.executable, "-m", "fadebench", *arguments]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, check=False)


@pytest.mark.parametrize(("code_page", "form"), [("cp1252", "json"), ("cp1251", "csv")])
@pytest.mark.slow
def test_json_and_csv_are_utf8_whatever_the_code_page(code_page, form):
    sites = ["Köln", "Москва", "東京"]
    plain_points([20.0] * 3, [20.0] * 3, site=sites).to_csv("t.csv", index=False)
    command = f"rank t.csv --models lin --by site --format {form}"
    text = run(*command.split(), PYTHONIOENCODING=code_page).stdout.decode("utf-8")
    assert all(site in text for site in sites)
    assert form == "csv" or [group["group"] for group in json.loads(text)["groups"]] == sites


@pytest.mark.slow
def test_no_command_leaves_a_files_encoding_to_the_system():
    write(f"{FOLDER}/mödel.py", UNIFORM_RAIN.replace("the path", "the päth"))
    links(9).assign(site=lambda table: table.site + "äж東").to_csv(f"{FOLDER}/t.csv", index=False)
    own = [f"{FOLDER}/t.csv", "--plugin", f"{FOLDER}/mödel.py", "--model", "uniform-rain"]
    strict = {"PYTHONWARNDEFAULTENCODING": "1", "PYTHONIOENCODING": "cp1252"}
    for command in (
        *[["report", *own, "--out", f"{FOLDER}/report"]] * 2,
        [
            "check",
            "b.json",
            "--update",
            "--junit",
            "j.xml",
            "--markdown",
            "m.md",
            "--databank",
            *own,
        ],
        ["refit", *own, "--repeats", "1", "--out", f"{FOLDER}/fit.json"],
    ):
        done = run(*command, PYTHONWARNINGS="always::EncodingWarning", **strict)
        assert done.returncode == 0, done.stderr
        places = re.findall(rb"(\S+\.py):\d+: EncodingWarning", done.stderr)
        assert [
            place for place in places if b"fadebench" in place.split(b"site-packages")[-1]
        ] == []


def test_we_expand_patterns_ourselves(cli):
    table = links(4)
    for number, (_, own) in enumerate(table.groupby("link_id")):
        write(f"{FOLDER}/{number % 2}/{number}.csv", own.to_csv(index=False))
    write(f"{FOLDER}/0/~$0.csv", b"\x05Excel\0\0")
    write(f"{FOLDER}/u.py", UNIFORM_RAIN)
    whole = fadebench.load_databank(table).hash
    assert fadebench.load_databank(f"{FOLDER}/*/*.csv").hash == whole
    assert fadebench.load_databank(f"{FOLDER}/**/?.csv").hash == whole
    options = ["--plugin", f"{FOLDER}/*.py", "--models", "uniform-rain", "--format", "json"]
    compared = cli("compare", f"{FOLDER}/0/*.csv", *options).json
    assert [each["name"] for each in compared["databanks"]] == ["0.csv", "2.csv"]
    unmatched = cli("rank", f"{FOLDER}/*.xlsx")
    assert (unmatched.status, quotes(unmatched.err, "*.xlsx")) == (2, True)


def test_a_tilde_is_the_home_folder(cli, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(Path(FOLDER).absolute()))
    write(f"{FOLDER}/t.csv", links(2).to_csv(index=False))
    assert cli("import ~/t.csv --out ~/b.parquet").status == 0
    assert len(fadebench.load_databank(f"{FOLDER}/b.parquet").links) == 2


@pytest.mark.parametrize(
    ("file", "stored"), [(r"C:\work\data\t.csv", "../data/t.csv"), (r"D:\t.csv", "D:/t.csv")]
)
def test_a_baseline_finds_its_databank_on_any_drive(monkeypatch, file, stored):
    class OnWindows(PureWindowsPath):
        def resolve(self):
            return self

    monkeypatch.setattr(baselines, "os", SimpleNamespace(path=ntpath))
    monkeypatch.setattr(baselines, "Path", PureWindowsPath)
    path = OnWindows(r"C:\work\gate\b.json")
    assert baselines.relative_to(path, OnWindows(file)) == stored
    (found,) = baselines.databank_of(baselines.Baseline([stored], "", {}, {}, {}), path)
    assert ntpath.normpath(found) == file


def test_netcdf_in_a_folder_with_accents_is_read_as_on_windows(monkeypatch):
    Path(FOLDER).mkdir()
    Path(raw.link_file()).rename(f"{FOLDER}/l.nc")
    write(f"{FOLDER}/cut.nc", Path(f"{FOLDER}/l.nc").read_bytes()[:3000])
    monkeypatch.setattr(netcdf, "sys", SimpleNamespace(platform="win32"))
    campaign = fadebench.ingest(FOLDER, rain=raw.gauge_log(), chain=fadebench.Chain(levels=[1]))
    assert campaign.databank.rows.attenuation_db[0] == approx(raw.TRUE_DB, abs=0.011)
    assert [quotes(text, "cut.nc", "NetCDF") for text in campaign.broken] == [True]


def test_a_file_that_excel_holds_open_is_named_and_left_whole(monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "Access is denied")

    write("t.xlsx", "as it was")
    monkeypatch.setattr(Path, "replace", refuse)
    with raises_quoting("t.xlsx", "Excel"):
        fadebench.export_databank(links(2), "t.xlsx")
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("t.xlsx", "as it was")]


def test_a_checkout_with_crlf_passes_the_same_gate():
    def as_windows(text):
        return codecs.BOM_UTF8 + text.replace("\n", "\r\n").encode()

    table = links(3).to_csv(index=False, lineterminator="\n")
    own = {"plugins": write("u.py", UNIFORM_RAIN), "models": "uniform-rain"}
    fadebench.check("b.json", databank=write("t.csv", table), update=True, **own)
    for name in ("u.py", "t.csv", "b.json"):
        write(name, as_windows(Path(name).read_text()))
    assert fadebench.check("b.json", **own).passed


def test_git_leaves_the_line_ends_and_the_databanks_alone():
    names = ["datasets/italy-2022.parquet", ".ci/run", "models/lin.py"]
    if not (ROOT / ".git").exists():
        pytest.skip("needs a clone")
    command = ["git", "check-attr", "text", "eol", "--", *names]
    said = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout
    assert {f"{names[0]}: text: unset", *(f"{n}: eol: lf" for n in names[1:])} <= {
        *said.splitlines()
    }


def test_two_outputs_with_one_name_are_an_error(cli):
    raw.gauge_log("g.csv")
    done = cli("rain g.csv --out x.csv --series", Path("x.csv").absolute())
    assert (done.status, quotes(done.err, "--out", "--series", "x.csv")) == (2, True)
    with raises_quoting("x.csv"):
        fadebench.rain_statistics("g.csv", out="x.csv", series="./x.csv")
    assert cli("check b.json --update --junit x.md --markdown x.md").status == 2
    assert [path.name for path in Path().iterdir()] == ["g.csv"]


@pytest.mark.parametrize("system", ["win32", "darwin"])
def test_names_that_differ_in_case_are_one_file_there(monkeypatch, system):
    monkeypatch.setattr(files, "sys", SimpleNamespace(platform=system))
    with raises_quoting("--out", "--series"):
        files.refuse_same_output({"--out": "Curve.csv", "--series": "curve.csv"})


def test_a_repeated_option_takes_its_last_value_and_says_so(cli):
    done = cli("rank --models lin --by site --by length --format json --missing a --missing b")
    assert done.json["options"]["by"] == "length"
    (warning,) = (line for line in done.err.splitlines() if quotes(line, "--by"))
    assert warning.startswith("Warning:")
    assert named(warning, ["'site'", "'length'"]) == ["'length'"]
    twice = "--set lin.onset_mm_h=5 --set lin.onset_mm_h=7"
    assert quotes(cli(f"rank --models lin {twice}").err, "Warning:", "--set", "lin.onset_mm_h")


@pytest.mark.parametrize("text", ["1", "007", "true"])
def test_an_option_that_is_text_gets_what_was_typed(cli, text):
    write("u.py", UNIFORM_RAIN.replace("scale=1.0", "scale=1.0, edition='2'"))
    settings = f"--set uniform-rain.edition={text} --set uniform-rain.scale=2"
    found = cli(f"rank --plugin u.py --models uniform-rain {settings} --format json").json
    assert found["models"][0]["settings"] == {"scale": 2, "edition": text}
    assert found["options"]["settings"] == {"uniform-rain": {"scale": 2, "edition": text}}


def test_the_series_folder_loses_nothing_of_the_users():
    def ingest():
        return fadebench.ingest(raw.link_file(), rain=raw.gauge_log(), series="out")

    ingest(), ingest()
    pd.DataFrame({"mine": [1]}).to_parquet("out/series/part-00007.parquet")
    pd.read_csv("out/link-quality.csv").assign(remark="ok").to_csv(
        "out/link-quality.csv", index=False
    )
    with pytest.raises(fadebench.InputError, match="part-00007.parquet, link-quality.csv"):
        ingest()
    assert "remark" in pd.read_csv("out/link-quality.csv")


@pytest.mark.slow
def test_appends_at_the_same_time_all_arrive():
    for number, (_, own) in enumerate(links(4).groupby("link_id")):
        own.to_csv(f"{number}.csv", index=False)
    with ThreadPoolExecutor(4) as pool:
        runs = pool.map(
            lambda n: run("import", f"{n}.csv", "--out", "b.parquet", "--append"), range(4)
        )
    assert [done.returncode for done in runs] == [0] * 4
    assert len(fadebench.load_databank("b.parquet").links) == 4


@pytest.mark.parametrize("library", ["typer", "pandas"])
def test_ctrl_c_while_a_library_loads_ends_quietly(library):
    script = (
        "import signal\n"
        "try:\n    signal.raise_signal(signal.SIGINT)\n"
        "except KeyboardInterrupt:\n    raise ImportError('cut short') from None\n"
    )
    write(f"first/{library}.py", script)
    start = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    start += "import runpy, sys; sys.path.insert(0, 'first')\n"
    start += "runpy.run_module('fadebench', run_name='__main__')"
    done = subprocess.run([sys.executable, "-c", start, "rank"], capture_output=True, check=False)
    assert (done.returncode, done.stderr) == (128 + signal.SIGINT, b"")


@pytest.mark.skipif(sys.platform != "linux", reason="needs ulimit -v")
@pytest.mark.parametrize("kilobytes", [400_000, 700_000])
@pytest.mark.slow
def test_a_cap_on_memory_gives_the_result_or_a_plain_error(kilobytes):
    links(20_000).to_csv("big.csv", index=False)
    command = f'ulimit -v {kilobytes}; exec "$0" -m fadebench rank big.csv'
    done = subprocess.run(
        ["sh", "-c", command, sys.executable], capture_output=True, text=True, check=False
    )
    assert done.returncode == 0 or re.match(r"Error: .*\bmemory\b", done.stderr)
