import re
import shlex
import subprocess
import sys

import pytest

import interface
import replicas
from support import UNIFORM_RAIN, links, write

COMMANDS = [name for name in interface.flags() if name]


@pytest.mark.parametrize("command", COMMANDS)
def test_help_shows_every_flag_and_no_python_type(cli, command):
    text = cli(f"{command} --help").out
    flags = [entry.split()[0] for entry in interface.flags()[command] if entry.startswith("-")]
    assert [flag for flag in flags if flag not in text] == []
    assert not re.search(r"<[\w\[\]|]+>", text)


def test_help_lists_every_command_once_under_its_job(cli):
    sections = re.findall(r"^(\w.*):\n((?:  .*\n)+)", cli("--help").out, re.MULTILINE)
    jobs = [
        re.findall(r"^  (\w+)", body, re.MULTILINE)
        for title, body in sections
        if title != "Options"
    ]
    assert sorted(name for job in jobs for name in job) == sorted(COMMANDS)
    assert len(COMMANDS) >= 20
    assert [job[0] for job in jobs[:3]] == ["rank", "refit", "check"]
    assert {"rank", "compare", "report"} <= set(jobs[0])
    assert max(map(len, jobs)) < 10


def test_help_groups_the_options(cli):
    headings = re.findall(r"^(\w.*):$", cli("rank --help").out, re.MULTILINE)
    assert headings[:3] == ["Examples", "Arguments", "Options"]
    assert {"Models", "Output"} < set(headings[3:])


@pytest.mark.slow
@pytest.mark.parametrize("command", COMMANDS)
def test_the_examples_in_help_run_as_processes(cli, command):
    more = []
    if command == "fetch":  # From replicas, whose checksums are not the published ones.
        replicas.openrainer("replicas", days=5)
        checksums = [replicas.md5(f"replicas/{name}.tar") for name in ("CML", "AWS")]
        more = ["--from", "replicas", "--accept-checksum", ",".join(checksums)]
    interface.write_inputs()
    links(3).to_excel("my.xlsx", index=False)
    write("my_model.py", UNIFORM_RAIN)
    write("planned.csv", "Link,Frequency (GHz),Length (km),Polarization\na,23,10,H\n")
    text = cli(f"{command} --help").out.replace("\\\n", "")
    examples = re.findall(r"^  fadebench (.*)", text, re.MULTILINE)
    assert examples
    for example in examples:
        arguments = [sys.executable, "-m", "fadebench", *shlex.split(example), *more]
        run = subprocess.run(arguments, capture_output=True, text=True, check=False)
        assert run.returncode == 0, run.stderr


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "fadebench", "rank", "--help"]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--plugin" in run.stdout
    assert not re.search(r"\| +(numpy|pandas)$", run.stderr, re.MULTILINE)
