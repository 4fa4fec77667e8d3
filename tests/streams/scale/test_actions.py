import json
import socket

import pytest

from rcpd_streams.local.ports import LOOPBACK
from rcpd_streams.scale.actions import ActionError, Command, Webhook
from rcpd_streams.scale.plan import Request


@pytest.mark.parametrize(
    ("video", "variable"),
    [("a-1_B", "a-1_B"), ("-rf", "%2Drf"), ("$(x)", "%24%28x%29"), ("..", "%2E."), ("a\0\n/é", "a%00%0A%2F%C3%A9")],
)
def test_an_id_reaches_a_command_as_data(video, variable, capfd, monkeypatch):
    monkeypatch.setenv("RCPD_SECRET", "hidden")
    Command("sh -c 'echo $VIDEO_ID $CACHES $RCPD_SECRET; cat'", 60)(Request(video, 3))
    out, err = capfd.readouterr()
    words, body = err.splitlines()
    assert (out, words, json.loads(body)) == ("", f"{variable} 3", {"video_id": video, "caches": 3})


@pytest.mark.parametrize(("line", "timeout", "why"), [("false", 60, "status 1"), ("sleep 600", 0.05, "did not end")])
def test_a_command_can_fail(line, timeout, why):
    with pytest.raises(ActionError, match=why):
        Command(line, timeout)(Request("a", 1))


@pytest.mark.parametrize(("listens", "timeout", "why"), [(True, 0.1, "did not answer"), (False, 60, "be reached")])
def test_a_webhook_fails_without_showing_its_url(listens, timeout, why):
    with socket.socket() as server:
        server.bind((LOOPBACK, 0))
        if listens:
            server.listen()
        with pytest.raises(ActionError, match=why) as failure:
            Webhook(f"http://me:secret@{LOOPBACK}:{server.getsockname()[1]}/secret", timeout)(Request("a", 1))
    assert "secret" not in str(failure.value)


@pytest.mark.parametrize(
    ("arguments", "why"),
    [
        ("--dry-run", "--capacity"),
        ("--dry-run --capacity=nan", "--capacity"),
        ("--capacity=1", "--webhook, --command, --web-port or --dry-run"),
        ("--capacity=1 --webhook=secret", "--webhook must"),
        ("--capacity=1 --command=/no/such", "--command must"),
        ("--capacity=1 --dry-run --min-caches=11", "--max-caches"),
        ("--capacity=1 --dry-run --headroom=0.6", "--headroom"),
    ],
)
def test_a_mistake_gets_one_line(arguments, why, rcpd):
    status, _, err = rcpd("scale", *arguments.split())
    (line,) = err.splitlines()
    assert status
    assert why in line
    assert "secret" not in line
