"""The ways to ask for caches. A video's ID comes from outside, and is only ever data here."""

import asyncio
import json
import os
import re
import shlex
import shutil
import signal
import subprocess
from collections.abc import Callable
from contextlib import suppress
from urllib.parse import quote, urlsplit

from rcpd_streams.common.errors import UserError
from rcpd_streams.scale.plan import Request

Action = Callable[[Request], None]


class ActionError(Exception):
    """An attempt failed. The message is safe to log."""


def to_object(request: Request, **more: object) -> dict[str, object]:
    site = {"site": request.site} if request.site else {}
    servers = {} if request.servers is None else {"servers": request.servers}
    return {"video_id": request.video_id, **site, **more, "caches": request.caches, **servers}


def to_json(request: Request) -> bytes:
    """One line of ASCII, whatever the ID holds."""
    return json.dumps(to_object(request)).encode()


class Webhook:
    """Any part of the URL may be a secret, so no message quotes it, or a library's error that might."""

    def __init__(self, url: str, timeout_seconds: float) -> None:
        try:
            parts = urlsplit(url)
            valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            valid = False
        if not valid:
            raise UserError("--webhook must be an http:// or https:// URL")
        self._url, self._timeout_seconds = url, timeout_seconds

    def __call__(self, request: Request) -> None:
        status = asyncio.run(self._post(to_json(request)))
        if not 200 <= status < 300:
            raise ActionError(f"the webhook answered {status}")

    async def _post(self, body: bytes) -> int:
        import aiohttp  # slow to import; unlike requests, it can limit the time of the whole exchange

        headers = {"Content-Type": "application/json"}
        try:
            async with (
                aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(self._timeout_seconds)) as session,
                session.post(self._url, data=body, headers=headers, allow_redirects=False) as response,
            ):
                return response.status
        except TimeoutError:
            raise ActionError(f"the webhook did not answer in {self._timeout_seconds:g} s") from None
        except (aiohttp.ClientError, OSError, ValueError) as error:
            raise ActionError(f"the webhook could not be reached ({type(error).__name__})") from None


class Command:
    def __init__(self, line: str, timeout_seconds: float) -> None:
        try:
            self._words = shlex.split(line)
        except ValueError as error:
            raise UserError(f"--command can't be split into words: {str(error).lower()}") from None
        if not self._words or shutil.which(self._words[0]) is None:
            raise UserError(f"--command must start with a program that can be run, not {''.join(self._words[:1])!r}")
        self._timeout_seconds = timeout_seconds

    def __call__(self, request: Request) -> None:
        # The scaler's own variables may hold Kafka's password.
        environment = {name: value for name, value in os.environ.items() if not name.startswith("RCPD_")}
        environment |= {"VIDEO_ID": _inert(request.video_id), "CACHES": str(request.caches)}
        environment |= {"SITE": _inert(request.site)} if request.site else {}
        environment |= {} if request.servers is None else {"SERVERS": ",".join(request.servers)}
        try:
            # Its output joins the log, and a session of its own lets a timeout end its children too.
            process = subprocess.Popen(
                self._words, stdin=subprocess.PIPE, stdout=2, env=environment, start_new_session=True
            )
        except OSError as error:
            raise ActionError(f"the command could not start: {error.strerror}") from None
        with process:
            try:
                process.communicate(to_json(request) + b"\n", self._timeout_seconds)
            except subprocess.TimeoutExpired:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
                raise ActionError(f"the command did not end in {self._timeout_seconds:g} s") from None
        if process.returncode:
            raise ActionError(f"the command ended with status {process.returncode}")


def _inert(text: str) -> str:
    """Percent-encoded, so that even a careless script can't take it for an option, a path or several words."""
    return re.sub(r"^[-.~]", lambda first: f"%{ord(first[0]):02X}", quote(text, safe=""))
