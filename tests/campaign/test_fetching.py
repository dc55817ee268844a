"""`fetch`, on simulated replicas of the archives that each test serves itself, on loopback."""

import json
import re
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from pytest import approx

import fadebench
import replicas
from fadebench.campaign.fetching import address_of
from fadebench.campaign.public_sets import PUBLIC_SETS
from fadebench.support.notices import Severity
from messages import quotes, raises_quoting
from support import exceeded

PUBLISHED_MD5 = {
    "CML.tar": "c350cfdd0a73227f027598b2ef674480",
    "AWS.tar": "0939289f05dae011379e3968f434c978",
    "OpenMRG.zip": "4e4cdf6ced4d45a084c348f245b8d690",
}


@pytest.fixture(scope="module")
def mirror(tmp_path_factory):
    """A folder of replicas, and each campaign's planted fades."""
    folder = tmp_path_factory.mktemp("mirror")
    planted = {
        "openrainer": replicas.openrainer(folder, days=5),
        "openmrg": replicas.openmrg(folder),
    }
    return folder, planted


@pytest.fixture
def server(mirror, monkeypatch):
    with replicas.served(mirror[0], monkeypatch) as running:
        yield running


@pytest.fixture(autouse=True)
def hosts_asked(monkeypatch):
    """The hosts that this process looks up. Any but loopback fails the test before it is asked."""
    asked, look_up = [], socket.getaddrinfo

    def on_loopback_only(host, *arguments, **options):
        if host != "127.0.0.1":
            pytest.fail(f"{host} is not this test's server")
        asked.append(host)
        return look_up(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", on_loopback_only)
    return asked


def files_in(folder="."):
    return sorted(path.name for path in Path(folder).rglob("*") if path.is_file())


def assert_planted(bank, planted_db):
    rows = bank.to_frame()
    truth = [exceeded(planted_db(row.link_id), row.percent_time) for row in rows.itertuples()]
    assert len(rows) >= 2 * len(bank.links)
    assert rows.attenuation_db.tolist() == approx(truth, abs=0.11)


def warnings_of(bank):
    return [caveat for caveat in bank.about.caveats if caveat.level is Severity.WARNING]


@pytest.mark.parametrize(
    ("name", "links", "licence"),
    [
        ("openrainer", ["100", "101", "102", "103"], "CC BY 4.0"),
        pytest.param("openmrg", ["1", "3", "5"], "CC BY-SA 4.0", marks=pytest.mark.slow),
    ],
)
@pytest.mark.slow
def test_two_commands_go_from_a_name_to_a_ranking(
    name, links, licence, mirror, server, cli, monkeypatch
):
    replicas.publish(mirror[0], monkeypatch)
    run = cli(f"fetch {name} --out bank.parquet --format json")
    assert run.status == 0, run.err
    bank = fadebench.load_databank("bank.parquet")
    assert sorted(bank.links.link_id) == links
    assert_planted(bank, mirror[1][name])
    rows = bank.rows
    assert rows.rain_rate_mm_h.tolist() == approx(
        list(rows.attenuation_db / replicas.DB_PER_MM_H), abs=0.3
    )
    assert bank.about.licence == licence
    assert name in bank.about.credit.lower()
    assert not warnings_of(bank)
    assert (run.json["broken"], run.json["rejected"]) == ([], {})
    assert files_in() == sorted(["bank.parquet", "bank.quality.html", *server.sent])

    ranked = cli("rank bank.parquet --models lin,itu-p530-17 --format json")
    assert ranked.status == 0, ranked.err
    assert quotes(ranked.out, "lin", "itu-p530-17")


def test_the_cache_is_used_until_it_is_damaged(mirror, server, monkeypatch):
    replicas.publish(mirror[0], monkeypatch)
    first = fadebench.fetch("openrainer")
    Path("cache/openrainer/AWS.tar").write_bytes(b"damaged")
    assert fadebench.fetch("openrainer").databank.hash == first.databank.hash
    assert server.sent == ["CML.tar", "AWS.tar", "AWS.tar"]


def test_archives_in_a_folder_need_no_network(mirror, hosts_asked, monkeypatch):
    replicas.publish(mirror[0], monkeypatch)
    shutil.copytree(mirror[0], "mine [2]")
    assert_planted(fadebench.fetch("OpenMRG", folder="mine [2]").databank, mirror[1]["openmrg"])
    assert (hosts_asked, files_in()) == ([], sorted(PUBLISHED_MD5))
    Path("mine [2]/AWS.tar").unlink()
    with raises_quoting("AWS.tar", "folder"):
        fadebench.fetch("openrainer", folder="mine [2]")


@pytest.mark.parametrize("in_folder", [False, pytest.param(True, marks=pytest.mark.slow)])
@pytest.mark.slow
def test_checksums_that_differ_stop_it_with_a_way_to_go_on(in_folder, mirror, server, cli):
    command = ["fetch openrainer --out bank.parquet", *["--from", mirror[0]] * in_folder]
    stopped = cli(*command)
    assert (stopped.status, files_in()) == (2, [])
    for name in ("CML.tar", "AWS.tar"):
        assert quotes(stopped.err, name, PUBLISHED_MD5[name], replicas.md5(mirror[0] / name))

    flag, checksums = stopped.err.split()[-2:]
    assert cli(*command, flag, checksums.split(",")[0]).status == 2  # Each must be accepted.
    assert cli(*command, flag, checksums).status == 0
    bank = fadebench.load_databank("bank.parquet")
    assert_planted(bank, mirror[1]["openrainer"])
    (warning,) = warnings_of(bank)
    assert quotes(warning, *checksums.split(","))
    assert warning in fadebench.rank(bank, models="lin").to_dict()["databank"]["caveats"]
    assert cli(*command).status == 2  # What was accepted once does not become the published file.


def test_the_way_to_go_on_works_in_python(mirror):
    with raises_quoting(PUBLISHED_MD5["OpenMRG.zip"]) as stop:
        fadebench.fetch("openmrg", folder=mirror[0])
    argument = eval(f"dict({re.search(r'accept_checksums=.*', str(stop.value))[0]})")
    assert warnings_of(fadebench.fetch("openmrg", folder=mirror[0], **argument).databank)


def test_a_download_that_breaks_off_leaves_nothing(mirror, server, cli, monkeypatch):
    replicas.publish(mirror[0], monkeypatch)
    server.breaks_after_bytes = 5000
    run = cli("fetch openmrg --out bank.parquet")
    assert (run.status, files_in()) == (2, [])
    assert quotes(run.err, "OpenMRG.zip", "--from")
    server.breaks_after_bytes = None
    assert_planted(fadebench.fetch("openmrg").databank, mirror[1]["openmrg"])


def test_a_server_without_the_file_is_quoted(tmp_path, monkeypatch):
    with replicas.served(tmp_path, monkeypatch), raises_quoting("CML.tar", 404):
        fadebench.fetch("openrainer")
    assert files_in() == []


def test_a_slip_in_the_command_is_found_before_the_download(server, cli):
    assert quotes(cli("fetch openrain --out bank.parquet").err, "openrainer", "openmrg")
    assert cli("fetch openrainer --out bank.csv").status == 2
    assert server.sent == []


def test_other_tests_are_left_no_host_to_download_from():
    for campaign in PUBLIC_SETS.values():
        assert all("//" not in address_of(campaign, file) for file in campaign.archives)


@pytest.mark.slow
def test_workers_read_the_unpacked_files(mirror, monkeypatch):
    from distributed import LocalCluster

    replicas.publish(mirror[0], monkeypatch)
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    with LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster:
        campaign = fadebench.fetch(
            "openrainer", folder=mirror[0], out="b.parquet", scheduler=cluster.scheduler_address
        )
    assert_planted(campaign.databank, mirror[1]["openrainer"])


@pytest.mark.slow
def test_fetch_and_rank_as_processes(mirror, server):
    def run(*arguments):
        command = [sys.executable, "-m", "fadebench", *arguments]
        return subprocess.run(command, capture_output=True, text=True, check=False)

    command = ("fetch", "openrainer", "--out", "bank.parquet")
    stopped = run(*command)
    assert stopped.returncode == 2
    assert run(*command, *stopped.stderr.split()[-2:]).returncode == 0
    assert_planted(fadebench.load_databank("bank.parquet"), mirror[1]["openrainer"])
    notices = json.loads(run("rank", "bank.parquet", "--format", "json").stdout)["notices"]
    assert ("databank_caveat", "warning") in {(each["code"], each["level"]) for each in notices}
