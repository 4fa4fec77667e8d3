"""Sends the same requests to several balancers at scripted times, without waiting for earlier answers.

It is a process of its own, so that nothing else in an experiment can delay it.
"""

import asyncio
import gc
import json
import math
import re
import sys
import time
from typing import NamedTuple

from benchmarks.load_balancing.servers import run_until_cleanup
from rcpd_streams.local.ports import LOOPBACK

_TIMEOUT_SECONDS = 20
_START_SECONDS = 3


class Answer(NamedTuple):
    at: float  # when the request was due, in seconds from the start
    status: int  # 0 for none
    response_ms: float
    late_ms: float  # how far behind its script the request was sent


class Clients:
    def __init__(self, requests, ports, folder, cleanup, align_seconds=1):
        """Requests are (second, path), and ports are by lane. `start` is in epoch seconds."""
        self.start = math.ceil((time.time() + _START_SECONDS) / align_seconds) * align_seconds
        self._script = folder / "clients.json"
        self._script.write_text(json.dumps({"start": self.start, "requests": requests, "ports": ports}))
        words = [sys.executable, "-m", __name__, str(self._script)]
        self._process = run_until_cleanup(words, folder / "clients.log", cleanup)

    def are_playing(self):
        if self._process.poll():
            raise RuntimeError("the clients failed: see clients.log")
        return self._process.returncode is None

    def answers(self):
        lanes = json.loads(self._script.with_suffix(".out").read_text())
        return {lane: [Answer(*answer) for answer in answers] for lane, answers in lanes.items()}


async def _ask(port, idle, path):
    reader, writer = idle.pop() if idle else await asyncio.open_connection(LOOPBACK, port)
    writer.write(f"GET {path} HTTP/1.1\r\nHost: videos\r\n\r\n".encode())
    head = (await reader.readuntil(b"\r\n\r\n")).lower()
    await reader.readexactly(int(re.search(rb"content-length: (\d+)", head)[1]))
    if b"connection: close" in head:
        writer.close()
    else:
        idle.append((reader, writer))
    return int(head.split()[1])


async def _measure(port, idle, path, at, start, answers):
    sent = time.time()
    while idle and idle[-1][0].at_eof():  # the balancer has closed it for being idle
        idle.pop()[1].close()
    try:
        async with asyncio.timeout(_TIMEOUT_SECONDS):
            status = await _ask(port, idle, path)
    except (OSError, EOFError):
        status = 0
    answers.append((at, status, 1000 * (time.time() - sent), 1000 * (sent - start - at)))


async def _play(start, requests, ports):
    lanes = [(lane, port, []) for lane, port in ports.items()]
    answers = {lane: [] for lane in ports}
    async with asyncio.TaskGroup() as tasks:
        for at, path in requests:
            await asyncio.sleep(start + at - time.time())
            lanes.append(lanes.pop(0))  # so that no lane always goes first
            for lane, port, idle in lanes:
                tasks.create_task(_measure(port, idle, path, at, start, answers[lane]))
    return answers


if __name__ == "__main__":
    gc.disable()  # a full collection would pause every request
    with open(sys.argv[1]) as script, open(sys.argv[1].removesuffix(".json") + ".out", "w") as out:
        json.dump(asyncio.run(_play(**json.load(script))), out)
