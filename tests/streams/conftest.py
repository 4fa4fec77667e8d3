import os
import subprocess
import sys
from typing import NamedTuple

import pytest

from benchmarks.harness.pipeline import Pipeline
from rcpd.rfc3339 import format_time
from rcpd_streams.cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture(autouse=True)
def _no_options_from_outside(monkeypatch):
    for name in set(os.environ) - {"RCPD_CACHE_DIR", "RCPD_MAVEN_MIRROR"}:
        if name.startswith("RCPD_"):
            monkeypatch.delenv(name)


@pytest.fixture
def rcpd(monkeypatch, capsys):
    """Runs a command in this process, which saves importing everything again."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["rcpd", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        return Outcome(ending.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def start(tmp_path):
    """Starts a command as a process, with its output in the files that `.out` and `.err` name."""
    processes = []

    def start_process(*arguments, program=("-m", "rcpd_streams"), **options):
        out, err = (tmp_path / f"process-{len(processes)}.{name}" for name in ("out", "err"))
        with out.open("w") as stdout, err.open("w") as stderr:
            command = [sys.executable, *program, *map(str, arguments)]
            process = subprocess.Popen(command, **{"stdout": stdout, "stderr": stderr, **options})
        process.out, process.err = out, err
        processes.append(process)
        return process

    yield start_process
    for process in processes:
        process.kill()
        process.wait()


@pytest.fixture
def daily_file(tmp_path):
    """Writes 260 days from 2020-01-01, for videos given as (level, level from 2020-05-30 on)."""

    def write(levels=None):
        path = tmp_path / "views.csv"
        rows = [
            f'"{video}",{format_time((18_262 + day) * 86_400_000)},{(after if day >= 150 else before) + day % 3},{day}'
            for video, (before, after) in (levels or {"rise": (100, 900), "fall": (800, 50), "flat": (70, 70)}).items()
            for day in range(260)
        ]
        path.write_text("\n".join(["video_id,timestamp,views,shares", *rows]), encoding="utf-8")
        return path

    return write


@pytest.fixture
def pipeline(broker, tmp_path):
    with Pipeline(broker.address, tmp_path) as pipeline:
        yield pipeline
