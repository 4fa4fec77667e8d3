import json
import os
import re
import subprocess
import sys

import click
import pytest

from rcpd_streams import cli
from rcpd_streams.cli.options.common import DURATION
from rcpd_streams.cli.options.dialect import dialect_options
from rcpd_streams.cli.options.file import file_interval_option
from rcpd_streams.cli.options.tracking import tracking_arguments, tracking_options


@pytest.mark.parametrize(
    ("text", "milliseconds"), [("500ms", 500), ("1.5s", 1500), ("5m", 300_000), ("1w", 604_800_000), ("0", 0)]
)
def test_durations_become_milliseconds(text, milliseconds):
    assert DURATION.convert(text, None, None) == milliseconds


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--interval", "60"], "'60' is not a duration"),
        (["--interval", "0s"], "interval must be"),
        (["--interval", "0.5ms"], "whole number of milliseconds"),
        (["--preset", "adaptive", "--alpha", "0.01"], "--alpha belongs to --preset paper"),
        (["--preset", "paper", "--alpha", "7"], "--alpha must"),
        (["--intervall", "1d"], "--interval"),
        (["--encoding", "hex"], "not a text encoding"),
        (["--plot", "out.txt"], "must end in .png"),
        (["--video", "nobody"], "no video 'nobody'"),
        (["--metric", "likes"], "no column is named likes"),
    ],
)
def test_a_mistake_gets_one_line(rcpd, daily_file, arguments, words):
    status, out, err = rcpd("detect", daily_file(), *arguments)
    assert (status != 0, out, len(err.splitlines())) == (True, "", 1)
    assert words in err


def test_the_command_line_beats_variables_which_beat_the_file(rcpd, daily_file, tmp_path, monkeypatch):
    def days(*arguments):
        out = rcpd("segment", daily_file(), *arguments).out
        return json.loads(out.splitlines()[0])["interval_seconds"] // 86_400

    config = tmp_path / "rcpd.toml"
    config.write_text('interval = "1d"\nformat = "jsonl"\nfrom_beginning = true\n')
    assert days("--config", config) == 1
    monkeypatch.setenv("RCPD_CONFIG", str(config))
    config.write_text(config.read_text() + '[segment]\ninterval = "2d"\n')
    assert days() == 2
    monkeypatch.setenv("RCPD_INTERVAL", "3d")
    assert days() == 3
    monkeypatch.setenv("RCPD_SEGMENT_INTERVAL", "4d")
    assert days() == 4
    assert days("--interval", "5d") == 5


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('intervall = "1d"', "did you mean 'interval'"),
        ("[detect]\nweb-port = 1", "detect has no option 'web-port'"),
        ("[wroker]", "did you mean 'worker'"),
        ("interval = 60", "not a duration"),
        ('interval = ["1d"]', "takes a single value"),
        ("interval = 1d", "not valid TOML"),
    ],
)
def test_a_faulty_settings_file_is_refused(rcpd, daily_file, tmp_path, text, words):
    (tmp_path / "rcpd.toml").write_text(text)
    status, _, err = rcpd("detect", daily_file(), "--config", tmp_path / "rcpd.toml")
    assert status != 0
    assert words in err


def test_settings_survive_being_passed_to_another_process():
    def parse(words):
        build = dialect_options(tracking_options(lambda tracking, interval, **_: tracking.settings(interval)))
        return click.command()(file_interval_option(build)).main(words, standalone_mode=False)

    words = "--interval 5m --preset paper --metric shares --forget-after 1d --statistic ratio --macd-lags 3 9 20"
    settings = parse([*words.split(), "--running-totals", "--sample-rate=2.5%"])
    assert (settings.preset.dimensions, settings.preset.macd_lags) == (2, (3, 9, 20))
    assert parse(tracking_arguments(settings)) == settings


def test_help_lists_the_commands_without_importing_them():
    command = [sys.executable, "-X", "importtime", "-m", "rcpd_streams", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "segment" in result.stdout
    assert not [name for name in ("numpy", "faust", "confluent_kafka", "pyarrow") if name in result.stderr]


def test_help_starts_with_a_few_options_and_ends_with_the_papers(rcpd):
    sections = re.split(r"\n\n(?=\S)", rcpd("worker", "--help").out)[1:]
    flags = [re.findall(r"^  (?:-h, )?(--[\w-]+)", section, re.MULTILINE) for section in sections]
    assert {"--broker", "--interval", "--data-dir"} <= set(flags[0])
    assert (len(flags[0]) <= 10, "--alpha" in flags[-1], "paper" in sections[-1].splitlines()[0]) == (True,) * 3
    options = cli.rcpd.get_command(None, "worker").params
    assert sorted(flag for each in flags for flag in each) == sorted(["--help", *(each.opts[0] for each in options)])


@pytest.mark.parametrize(
    ("command", "words", "variables", "settings", "topic"),
    [
        ("consume", ["--output-topic=a"], {}, "", "a"),
        ("consume", [], {"RCPD_OUTPUT_TOPIC": "a"}, "", "a"),
        ("consume", [], {}, 'output-topic = "a"', "a"),
        ("consume", [], {"RCPD_CONSUME_OUTPUT_TOPIC": "a", "RCPD_TOPIC": "b"}, "", "a"),
        ("consume", [], {"RCPD_OUTPUT_TOPIC": "b"}, 'topic = "a"', "a"),
        ("demand", ["--topic=a"], {}, "", "a"),
        ("demand", [], {}, 'output-topic = "b"\n[demand]\ntopic = "a"', "a"),
        ("demand", [], {"RCPD_TOPIC": "views"}, 'topic = "views"', "change-points"),
        ("worker", [], {"RCPD_TOPIC": "views"}, 'topic = "views"', "change-points"),
        ("produce", ["-"], {"RCPD_OUTPUT_TOPIC": "a"}, 'output-topic = "a"', "views"),
    ],
)
def test_either_name_of_the_topic_reaches_only_the_commands_that_mean_it(
    tmp_path, monkeypatch, command, words, variables, settings, topic
):
    (tmp_path / "rcpd.toml").write_text(settings)
    for name, value in (variables | {"RCPD_CONFIG": str(tmp_path / "rcpd.toml")}).items():
        monkeypatch.setenv(name, value)
    given = cli.rcpd.get_command(None, command).make_context(command, words, click.Context(cli.rcpd)).params
    assert given.get("topic", given.get("output_topic")) == topic


def test_a_closed_pipe_is_quiet(start, daily_file):
    reading, writing = os.pipe()
    os.close(reading)
    process = start("segment", daily_file(), "--interval", "1d", stdout=writing)
    os.close(writing)
    process.wait(120)
    lines = process.err.read_text().splitlines()
    assert [line for line in lines if not line.startswith(("Segmenting", "Compiling"))] == []
