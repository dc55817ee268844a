"""What a command does when its output, or the machine's memory, gives out."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import pyarrow as pa
import pytest

import fadebench
from messages import named


def run(arguments, stdout):
    command = [sys.executable, "-m", "fadebench", *arguments.split()]
    return subprocess.run(command, stdout=stdout, stderr=subprocess.PIPE, text=True, check=False)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_disk_is_a_plain_error():
    with Path("/dev/full").open("w") as full:
        result = run("rank --models lin", full)
    assert result.returncode == 2
    assert result.stderr.startswith("Error:")
    assert os.strerror(errno.ENOSPC) in result.stderr


@pytest.mark.parametrize(("option", "status"), [("", 0), ("--set lin.onset_mm_h=20", 1)])
@pytest.mark.slow
def test_a_closed_pipe_leaves_the_gate_its_own_status(option, status):
    fadebench.check("b.json", models="lin", update=True)
    reader, writer = os.pipe()
    os.close(reader)
    result = run(f"check b.json {option}", writer)
    os.close(writer)
    assert result.returncode == status
    assert "Traceback" not in result.stderr


@pytest.mark.parametrize(
    ("reader", "name", "error"),
    [
        ("pyarrow.parquet.ParquetFile.read", "a.parquet", pa.ArrowMemoryError("malloc failed")),
        ("pyarrow.parquet.ParquetFile.read", "a.parquet", OSError(errno.ENOMEM, "No room")),
        ("openpyxl.load_workbook", "a.xlsx", MemoryError()),
    ],
)
def test_running_out_of_memory_does_not_blame_the_file(cli, monkeypatch, reader, name, error):
    def fail(*_, **__):
        raise error

    fadebench.export_databank("italy-2022-pooled", name)
    monkeypatch.setattr(reader, fail)
    result = cli("rank", name)
    assert result.status == 2
    assert named(result.err, ["memory", name]) == ["memory"]
