"""The shipped alert rules, as Prometheus evaluates them."""

import shutil
import subprocess

import pytest
import yaml

from benchmarks.harness.pipeline import REPOSITORY

RULES = REPOSITORY / "monitoring" / "alerts.yml"
FEED_GAUGES = ("held_since_timestamp_seconds", "silent_seconds", "stopped")
FRA, SECOND_WORKER = ",site='FRA'", ",instance='b'"


def feed(labels, *values):
    return {f"rcpd_feed_{name}{labels}": f"0x20 {value}x20" for name, value in zip(FEED_GAUGES, values, strict=True)}


HEALTHY = {
    "up": "1x40",
    "rcpd_input_partitions": "1x40",
    "rcpd_interval_seconds": "60x40",
    "rcpd_split_warnings": "0x40",
    "rcpd_topic_warnings": "0x40",
    "rcpd_uncommitted_seconds,partition='0'": "1x40",
    "rcpd_live_videos,partition='0'": "500x40",
    "rcpd_lag_offsets,partition='0'": "900000-20000x40",
    "rcpd_clock_delay_seconds,partition='0'": "7x40",
    "rcpd_grace_seconds,partition='0'": "5x10 280x15 5x15",
    "rcpd_site_overflow_records,partition='0'": "70x40",
    **{f"rcpd_feed_{name}{site}": "0x40" for name in FEED_GAUGES for site in ("", FRA)},
    "rcpd_views_total": "0+1000x40",
    "rcpd_messages_total": "0+9000x40",
    "rcpd_filtered_total": "0+8000x40",
    "rcpd_dead_letters_total,reason='late'": "0+5x40",
    "rcpd_checkpoint_seconds_sum": "0+6x40",
    "rcpd_checkpoint_seconds_count": "0+60x40",
}
TROUBLES = [
    ({}, []),
    ({"up": "0x40"}, ["RcpdWorkerDown", "RcpdNoWorkers"]),
    ({"up": "1x20 stale"}, ["RcpdWorkersVanished"]),
    ({"rcpd_uncommitted_seconds,partition='0'": "0x20" + " 10 58" * 10}, ["RcpdCheckpointsStuck"]),
    ({"rcpd_topic_warnings": "1x40"}, ["RcpdRiskyTopics"]),
    ({"rcpd_input_partitions": "2x40"}, ["RcpdPartitionsUnowned"]),
    ({"rcpd_live_videos,partition='0'": "500 stale"}, ["RcpdPartitionsUnowned"]),
    ({"rcpd_lag_offsets,partition='0'": "0+20000x40"}, ["RcpdLagGrowing"]),
    ({"rcpd_clock_delay_seconds,partition='0'": "0+60x40"}, ["RcpdClockDelayed"]),
    ({"rcpd_views_total": "77x40"}, ["RcpdNoViews"]),
    ({"rcpd_dead_letters_total,reason='late'": "0+20x40"}, ["RcpdManyDeadLetters"]),
    (feed(FRA, 1200, 0, 0), ["RcpdFallsHeld"]),
    (feed(FRA, 1200, 300, 1), ["RcpdFeedStopped"]),
    (feed(FRA, 0, 3000, 1), ["RcpdFeedStopped"]),  # the fall has been believed
    (feed(FRA, 0, 3000, 0), []),  # a small site
    (feed("", 1200, 0, 0) | feed(FRA, 1200, 0, 0), ["RcpdFallsHeld"]),
    (feed("", 1200, 300, 1) | feed(FRA, 1200, 300, 1), ["RcpdFeedStopped"]),
    (feed(SECOND_WORKER, 0, 300, 1), []),  # its only video has stopped
    ({"rcpd_grace_seconds,partition='0'": "280x40"}, ["RcpdLongGrace"]),
    ({"rcpd_site_overflow_records,partition='0'": "0+9x40"}, ["RcpdTooManySites"]),
    ({"rcpd_split_warnings": "1x40"}, ["RcpdCountsSplit"]),
    ({"rcpd_checkpoint_seconds_count": "0+0.5x40"}, ["RcpdSlowCheckpoints"]),
]


def scenario(changed, alerts):
    def series(key):
        name, comma, labels = key.partition(",")
        instance = "" if "instance" in labels else ",instance='a'"
        return f"{name}{{job='rcpd'{instance}{comma}{labels}}}".replace("'", '"')

    firing = [{"labels": f'{{alertname="{name}"}}', "value": 1} for name in alerts]
    query = 'count by (alertname) (ALERTS{alertstate="firing"})'
    return {
        "interval": "1m",
        "input_series": [{"series": series(key), "values": values} for key, values in (HEALTHY | changed).items()],
        "promql_expr_test": [{"expr": query, "eval_time": "35m", "exp_samples": firing}],
    }


@pytest.mark.skipif(not shutil.which("promtool"), reason="needs promtool")
def test_each_trouble_raises_its_own_alert_and_no_other(tmp_path):
    (tests := tmp_path / "tests.yml").write_text(
        yaml.safe_dump({"rule_files": [str(RULES)], "tests": [scenario(*trouble) for trouble in TROUBLES]})
    )
    for arguments in (["check", "rules", RULES], ["test", "rules", tests]):
        result = subprocess.run(["promtool", *arguments], capture_output=True, text=True)
        assert result.returncode == 0, result.stdout + result.stderr
    shipped = {rule["alert"] for rule in yaml.safe_load(RULES.read_text())["groups"][0]["rules"]}
    assert shipped == {name for _, alerts in TROUBLES for name in alerts}
