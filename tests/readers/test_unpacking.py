"""Packed inputs give what their files would. All the data is simulated."""

import gzip
import io
import os
import pickle
import re
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import fadebench
from fadebench import InputError, TableOptions
from fadebench.readers import unpacking
from fadebench.readers.unpacking import Unpacker, find_sources
from fadebench.support import parallel
from fadebench.support.errors import SetupError
from fadebench.support.notices import Code
from messages import notice, quotes, raises_quoting
from raw_files import (
    END,
    FADE,
    RAIN,
    TIME,
    TRUE_DB,
    TRUE_MM_H,
    gauge_dataset,
    link_file,
    radar_dataset,
)
from support import codes, thies_telegram, write

LINK = TableOptions(constants={"frequency_ghz": 23, "length_km": 5, "polarization": "V"})
LOG = pd.DataFrame({"Time": TIME, "rsl": -45 - FADE})
GAUGE = pd.DataFrame({"Time": END, "Rain (mm/h)": RAIN})
NOISE = np.random.default_rng(0).bytes(3000)  # It cannot be compressed.


def tarred(members, mode="w"):
    """The members are pairs of a name and its content; or of a name and a Path, for a link."""
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode=mode) as archive:
        for name, data in members:
            entry = tarfile.TarInfo(name)
            if isinstance(data, Path):
                entry.type, entry.linkname, data = tarfile.SYMTYPE, str(data), b""
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))
    return content.getvalue()


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members:
            archive.writestr(name, data)
    return content.getvalue()


PACKERS = {"tar": tarred, "tar.gz": lambda members: tarred(members, "w:gz"), "zip": zipped}


def csv(frame):
    return frame.to_csv(index=False).encode()


def unpacked(*names):
    """The content of each file by its name, and the notices of what was passed over."""
    passed_over = []
    paths = Unpacker(Path("work"), passed_over, passed_over).files(find_sources(names))
    return {path.as_posix(): path.read_bytes() for path in paths}, passed_over


def at_one_percent(campaign):
    row = campaign.databank.rows.query("percent_time == 1").iloc[0]
    return row.attenuation_db, row.rain_rate_mm_h


TRUTH = approx((TRUE_DB, TRUE_MM_H), rel=0.02)


@pytest.mark.parametrize("ending", ["gz", *PACKERS])
def test_packed_netcdf_gives_the_planted_fade_and_leaves_no_copy(ending):
    link_file()
    gauge_dataset().to_netcdf("rain.nc")
    plain = fadebench.ingest("links.nc", rain="rain.nc")
    for name in ("links.nc", "rain.nc"):
        content = gzip.compress(Path(name).read_bytes())
        packed = content if ending == "gz" else PACKERS[ending]([(f"may/{name}.gz", content)])
        write(f"in/{name}.{ending}", packed)
    campaign = fadebench.ingest(f"in/links.nc.{ending}", rain="in/rain*", out="out/b.parquet")
    assert at_one_percent(campaign) == TRUTH
    assert campaign.databank.about.source_id == plain.databank.about.source_id
    assert list(Path("out").iterdir()) == [Path("out/b.parquet")]
    assert campaign.files == [Path(f"in/links.nc.{ending}"), Path(f"in/rain.nc.{ending}")]
    assert all(Path(count.origin).parts[0] == "in" for count in campaign.row_counts)


def test_one_archive_serves_every_input_in_any_format():
    workbook = io.BytesIO()
    details = {"Link": ["a"], "Frequency (GHz)": 23, "Length (km)": 5, "Polarization": "V"}
    pd.DataFrame(details).to_excel(workbook, index=False)
    members = [
        ("logs/link=a/1.parquet", LOG[:2000].to_parquet()),
        ("logs/link=a/2.csv.gz", gzip.compress(csv(LOG[2000:]))),
        ("logs/plot.png", b""),
        ("__MACOSX/logs/._2.csv", NOISE),
        ("rain.csv", csv(GAUGE)),
        ("links.xlsx", workbook.getvalue()),
    ]
    write("all.zip", zipped(members))
    campaign = fadebench.ingest("all.zip/logs", rain="all.zip/r*.csv", details="all.zip/links.xlsx")
    assert at_one_percent(campaign) == TRUTH
    assert (list(campaign.links.link_id), campaign.broken) == (["a"], [])
    assert quotes(notice(campaign.notes, Code.FILE_SKIPPED), "all.zip", "logs/plot.png")
    with raises_quoting("details", str(Path("all.zip/links.xlsx"))):
        fadebench.ingest("all.zip/logs", rain="all.zip/rain.csv", details="all.zip")
    with raises_quoting("all.zip", "gauges", "rain.csv"):
        fadebench.ingest("all.zip/logs", rain="all.zip/gauges")


def test_packed_logs_that_name_no_link_are_named_for_their_files():
    write("gauge.csv", csv(GAUGE))
    write("logs/north.csv.gz", gzip.compress(csv(LOG)))
    write("logs/more.zip", zipped([("south.csv", csv(LOG.assign(rsl=-50 - FADE / 2)))]))
    rows = fadebench.ingest("logs", rain="gauge.csv", table=LINK).databank.to_frame()
    fades = rows.query("percent_time == 1").set_index("link_id").attenuation_db.to_dict()
    assert fades == approx({"north": TRUE_DB, "south": TRUE_DB / 2}, rel=0.02)


def test_radar_is_read_from_an_archive():
    link_file()
    radar_dataset().to_netcdf("radar.nc")
    write("radar.tar", tarred([("may.nc.gz", gzip.compress(Path("radar.nc").read_bytes()))]))
    packed, plain = (fadebench.ingest("links.nc", rain=f"radar.{end}") for end in ("tar", "nc"))
    assert at_one_percent(packed)[0] == approx(TRUE_DB, rel=0.02)
    assert packed.databank.hash == plain.databank.hash


def test_an_interrupted_run_leaves_no_copy_and_resumes(monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    write("all.zip", zipped([("log.csv", csv(LOG)), ("rain.csv", csv(GAUGE))]))
    given = {"rain": "all.zip/rain.csv", "table": LINK, "out": "b.parquet"}
    with monkeypatch.context() as patch:
        patch.setattr("fadebench.campaign.pipeline.place_and_pool", interrupt)
        with pytest.raises(KeyboardInterrupt):
            fadebench.ingest("all.zip/log.csv", **given)
    assert {path.suffix for path in Path().rglob("*") if path.is_file()} == {".zip", ".parquet"}
    campaign = fadebench.ingest("all.zip/log.csv", **given)
    assert Code.RESUMED in codes(campaign.notes)
    assert at_one_percent(campaign) == TRUTH


def test_a_broken_member_is_named_in_its_archive_and_the_rest_is_used():
    whole = Path(link_file()).read_bytes()
    members = [
        ("whole.nc", whole),
        ("cut.nc", whole[:3000]),
        ("cut.nc.gz", gzip.compress(whole)[:-99]),
        ("other.nc", Path("links.nc").absolute()),
    ]
    write("links.tar", tarred(members))
    write("gauge.csv", csv(GAUGE))
    campaign = fadebench.ingest("links.tar", rain="gauge.csv", out="b.parquet")
    assert at_one_percent(campaign) == TRUTH
    named = sorted(Path(text.split()[0]).as_posix() for text in campaign.broken)
    assert named == ["links.tar/cut.nc", "links.tar/cut.nc.gz", "links.tar/other.nc"]
    assert Code.FILE_SKIPPED in codes(campaign.databank.about.caveats)
    assert ".work" not in str(campaign.to_dict())


def test_a_bad_cell_is_placed_by_archive_and_member():
    write("log.csv", csv(LOG))
    write("rain.zip", zipped([("may.csv", csv(GAUGE.rename(columns={"Rain (mm/h)": "Rain"})))]))
    with raises_quoting(str(Path("rain.zip/may.csv"))) as refusal:
        fadebench.ingest("log.csv", rain="rain.zip", table=LINK, out="b.parquet")
    assert ".work" not in str(refusal.value)
    assert sorted(map(str, Path().iterdir())) == ["log.csv", "rain.zip"]


STEPS = st.sampled_from(["..", "", "a", "C:", "~", "work", "CON", "é ü", "*", "x" * 300])


@given(
    steps=st.lists(STEPS, max_size=5),
    separator=st.sampled_from("/\\"),
    ending=st.sampled_from(list(PACKERS)),
)
def test_no_name_in_an_archive_decides_where_a_file_is_written(
    steps, separator, ending, tmp_path_factory
):
    root = tmp_path_factory.mktemp("names")
    archive = root / "1/2/3/4/5" / f"a.{ending}"  # So deep that any escape would stay in sight.
    names = [separator.join(["b", *steps, "x.csv"]), str(root / "absolute.csv")]
    write(archive, PACKERS[ending]([(name, b"1,2") for name in names]))
    work = archive.with_name("work")
    paths = Unpacker(work, [], []).files(find_sources(archive))
    assert [path.read_bytes() for path in paths] == [b"1,2", b"1,2"]
    assert all(path.is_relative_to(archive) and ".." not in path.parts for path in paths)
    assert {path for path in root.rglob("*") if path.is_file()} == {archive, work / "0", work / "1"}


@given(share=st.floats(0.05, 0.999), ending=st.sampled_from(list(PACKERS)))
def test_an_archive_that_is_cut_off_loses_no_file_in_silence(share, ending):
    whole = PACKERS[ending]([(f"{n}.nc", NOISE[n:]) for n in range(4)])
    write(f"a.{ending}", whole[: int(share * len(whole))])
    write("other.csv", "1,2")
    contents, passed_over = unpacked(f"a.{ending}", "other.csv")
    for name, content in list(contents.items())[:-1]:
        assert content == NOISE[int(Path(name).stem) :]
    assert len(contents) == 5 or passed_over


def test_a_tar_that_ends_between_two_files_is_not_taken_for_whole():
    write("a.tar", tarred([("1.nc", bytes(512)), ("2.nc", bytes(512))])[:1024])
    with raises_quoting("a.tar"):
        unpacked("a.tar")


def test_a_name_that_comes_twice_is_read_twice():
    write("a.tar", tarred([("x.csv", b"1"), ("./x.csv", b"2")]))
    assert sorted(unpacked("a.tar")[0].values()) == [b"1", b"2"]


@pytest.mark.parametrize(
    ("name", "pack"),
    [
        ("a.nc.gz", gzip.compress),
        ("a.zip", lambda content: zipped([("a.nc", content)])),
        ("a.tar", lambda content: tarred([("a.nc.gz", gzip.compress(content))])),
        ("a.tgz", lambda content: tarred([(f"{n}.nc", content[::3]) for n in range(3)], "w:gz")),
    ],
)
def test_an_archive_past_the_limit_stops_the_run(name, pack, monkeypatch):
    monkeypatch.setattr(unpacking, "MOST_BYTES", 3 * 10**6)
    assert unpacked(write(name, pack(bytes(2_900_000))))[0]
    write(name, pack(bytes(3_100_000)))
    with raises_quoting(name, 0.003):
        fadebench.ingest([name, link_file()], out="out/b.parquet")
    assert list(Path("out").iterdir()) == []


def test_the_limit_that_the_manual_states_refuses_a_member_before_it_is_written():
    entry = tarfile.TarInfo("a.nc")
    entry.size = 20 * 10**9 + 1
    write("a.tar", entry.tobuf())
    with raises_quoting("a.tar", 20):
        unpacked("a.tar")
    assert not Path("work").exists()


def test_too_many_files_or_levels_are_refused(monkeypatch):
    monkeypatch.setattr(unpacking, "MOST_FILES", 9)
    with raises_quoting("many.zip", 9):
        unpacked(write("many.zip", zipped([(f"{n}.csv", "") for n in range(10)])))
    nested = zipped([("a.csv", "1")])
    for _ in range(4):
        nested = zipped([("a.zip", nested)])
    with raises_quoting("deep.zip", 4):
        unpacked(write("deep.zip", nested))


def test_a_disk_that_takes_no_copy_is_not_blamed_on_the_archive():
    write("work", "A file stands where the copies would go.")
    with raises_quoting(str(Path("a.zip/x.csv")), error=SetupError):
        unpacked(write("a.zip", zipped([("x.csv", "1")])))


def test_the_output_may_not_replace_an_archive():
    write("links.parquet", tarred([("x.csv", csv(LOG))]))
    with pytest.raises(InputError, match=re.escape("links.parquet")):
        fadebench.ingest("links.parquet", table=LINK, out="links.parquet")


def test_telegrams_stay_packed_for_their_own_reader():
    packed = gzip.compress("".join(map(thies_telegram, range(1, 9))).encode())
    assert unpacked(write("hour.txt.gz", packed))[0] == {"hour.txt.gz": packed}


def test_a_worker_without_the_copy_is_told_of_the_member_and_the_output():
    write("a.zip", zipped([("x.csv", "1")]))
    (path,) = Unpacker(Path("work"), [], []).files(find_sources("a.zip"))
    version, code, _, lacking = parallel.describe_machine({path: 1})
    assert lacking == []
    Path("work/0").unlink()
    with raises_quoting(str(Path("a.zip/x.csv")), "out", error=SetupError):
        parallel._require("A worker", parallel.describe_machine({path: 1}), version, code)


def test_a_member_reaches_another_process_with_its_name_and_its_content():
    write("a.zip", zipped([("x.csv", "1")]))
    (path,) = Unpacker(Path("work"), [], []).files(find_sources("a.zip"))
    sent = pickle.loads(pickle.dumps(path.resolve()))
    os.chdir("work")
    assert (sent.as_posix(), sent.read_text()) == ("a.zip/x.csv", "1")
