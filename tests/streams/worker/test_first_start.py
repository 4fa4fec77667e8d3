import os
import re
import signal
from pathlib import Path

import pytest

from benchmarks.harness.pipeline import REPOSITORY
from benchmarks.harness.waiting import wait_until
from rcpd_streams.cli import compile as compile_command
from rcpd_streams.common.warm_up import load_kernels


@pytest.mark.kafka
def test_the_web_port_answers_before_anything_is_compiled(pipeline, tmp_path):
    empty = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
    worker = pipeline.start_worker(env=empty, start_new_session=True)
    try:
        wait_until(lambda: "Compiling for this machine" in worker.log(), "word of compiling")
        assert (worker.get("/healthz")[0], worker.get("/readyz")[0]) == (200, 503)
    finally:
        os.killpg(worker.process.pid, signal.SIGKILL)


def test_the_image_is_built_with_every_kernel_compiled(rcpd, monkeypatch):
    loaded = []
    monkeypatch.setattr(compile_command, "load_kernels", lambda names: loaded.extend(load_kernels(names)) or loaded)
    assert rcpd("compile").status == 0
    sources = (path.read_text() for part in ("core", "streams") for path in Path(REPOSITORY, part).rglob("*.py"))
    assert len(loaded) == sum(len(re.findall(r"(?:@|= )kernel\(", text)) for text in sources)
    assert "&& rcpd compile" in (REPOSITORY / "Dockerfile").read_text()
