"""How `detect`, `consume` and `demand` show sites, and are narrowed to one."""

import csv
import json
import uuid

import pytest
from confluent_kafka import Producer

from benchmarks.harness.traffic import MINUTE_MS, START_MS
from rcpd.tracking.planner import Demand
from rcpd_streams.common.wall_clock import now_ms
from rcpd_streams.kafka.cluster import Cluster
from rcpd_streams.kafka.topics import ensure_topic
from rcpd_streams.output import plot
from rcpd_streams.output.change_printer import ChangePrinter
from rcpd_streams.output.demand import to_record
from rcpd_streams.output.records import CHANGE_FIELDS, REQUIRED_CHANGE_FIELDS
from rcpd_streams.output.selection import Selection
from rcpd_streams.output.units import bandwidth, per

FORMULA = "=1+1\x1b[2J"
SITES = [FORMULA, *(f"s{number}" for number in range(9))]


@pytest.fixture
def detect(rcpd, tmp_path):
    """One video rises at every site, and another at one."""

    def views(video, site, at):
        return (500 if at >= 40 and (video == "everywhere" or (video, site) == ("here", FORMULA)) else 100) + at % 3

    videos = ["everywhere", "here", *(f"flat-{number}" for number in range(4))]
    rows = (f"{v},{START_MS + at * MINUTE_MS},{views(v, s, at)},{s}" for at in range(60) for v in videos for s in SITES)
    (path := tmp_path / "views.csv").write_text("\n".join(["video_id,timestamp,views,pop", *rows]))
    return lambda *options: rcpd("detect", path, "--interval=1m", "--site-field=pop", *options)


def places(outcome):
    changes = map(json.loads, outcome.out.splitlines())
    return {(each["video_id"], each.get("site")) for each in changes if each["video_id"] != "here" or "site" in each}


def test_programs_get_every_change_point_unless_they_narrow_them(detect):
    network, local = {("everywhere", None)}, {("here", FORMULA)}
    assert places(detect("--format=jsonl")) == network | local | {("everywhere", site) for site in SITES}
    assert places(detect("--format=jsonl", "--scope=network")) == network
    assert places(detect("--format=jsonl", "--scope=local")) == network | local
    assert places(detect("--format=jsonl", "--site", FORMULA)) == local | {("everywhere", FORMULA)}
    assert places(detect("--format=jsonl", "--site", FORMULA, "--scope=local")) == local
    rows = list(csv.reader(detect("--format=csv").out.splitlines()))
    assert rows[0] == [*CHANGE_FIELDS, "site", "local"]
    assert {tuple(row[-2:]) for row in rows} >= {("", ""), ("s1", "false"), (r"'=1+1\x1b[2J", "true")}


def test_people_get_one_line_for_a_rise_everywhere_and_a_panel_for_a_local_one(detect, tmp_path, monkeypatch):
    figures, draw = [], plot.draw
    monkeypatch.setattr(plot, "draw", lambda *given: figures.append(draw(*given)) or figures[-1])
    _, out, err = detect("--plot", tmp_path / "out.png")
    assert [line.split()[-2] for line in out.splitlines() if line.endswith("everywhere")] == ["(all)"]
    assert r"yes    =1+1\x1b[2J  here" in out
    assert "Folded 10 change points" in err
    peaks = {panel.get_title("left"): panel.lines[0].get_ydata().max() for panel in figures[0].axes}
    assert (len(peaks), peaks["here"], peaks[r"here at =1+1\x1b[2J"]) == (7, 1420, 502)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--site=nowhere"], "no site 'nowhere'"),
        (["--site=s1", "--scope=network"], "can't go with"),
        (["--site="], "empty"),
    ],
)
def test_a_choice_that_can_hold_nothing_is_refused(detect, options, words):
    status, out, err = detect(*options)
    assert (status != 0, out, words in err) == (True, "", True)


def test_too_many_sites_get_a_warning_with_the_limit(rcpd, tmp_path):
    rows = (f"a,{START_MS + number * 1000},10.0.{number}" for number in range(1100))
    (path := tmp_path / "views.csv").write_text("\n".join(["video_id,timestamp,client", *rows]))
    status, _, err = rcpd("detect", path, "--interval=1m", "--site-field=client")
    assert (status, "more than 1,000 values, which is the limit, so 100 records" in err) == (0, True)


def change(video, **more):
    return dict.fromkeys(REQUIRED_CHANGE_FIELDS, 1) | {"video_id": video} | more


def test_a_site_never_passes_for_the_network_when_sites_begin_in_mid_run(capsys):
    printer = ChangePrinter("csv", Selection(), has_sites=False)
    printer.print([change("a")])
    printer.print([change("a", site="FRA", local=True)])
    first, _, second, row = capsys.readouterr().out.splitlines()
    assert (first, second, row.endswith(",FRA,true")) == (",".join(CHANGE_FIELDS), f"{first},site,local", True)


def test_rates_have_their_units():
    assert [bandwidth(size, 60) for size in (0, 7499.9, 9e9, 3e13)] == ["0 bit/s", "1 kbit/s", "1.2 Gbit/s", "4 Tbit/s"]
    assert [per(seconds) for seconds in (0.5, 1, 90, 300, 86_400)] == ["/0.5s", "/s", "/90s", "/5min", "/d"]


@pytest.fixture
def topics(broker, rcpd):
    """A way to publish to an app's topics, and one to run a command on them."""
    cluster, name = Cluster(broker.address), f"sites-{uuid.uuid4().hex[:8]}"
    producer = Producer(cluster.config())

    def publish(suffix, *records):
        ensure_topic(cluster, name + suffix, 1)
        for key, value, headers in records:
            producer.produce(name + suffix, value, key, headers=headers)
        assert producer.flush(60) == 0

    return publish, lambda *words: rcpd(*words, "--broker", broker.address, "--topic", name)


@pytest.mark.kafka
def test_consume_has_the_columns_of_sites_only_where_there_are_sites(topics, monkeypatch):
    def consume(*options):
        return run("consume", "--from-beginning", "--exit-at-end", *options)

    monkeypatch.setattr("rcpd_streams.cli.consume.interrupt_on_signals", lambda: None)
    publish, run = topics
    publish("", (None, json.dumps(change("a")), []))
    assert consume("--format=csv").out.splitlines()[0] == ",".join(CHANGE_FIELDS)
    at_sites = [change("a", site="FRA", local=False), change("b", site="IAD", local=True)]
    publish("", *((None, json.dumps(each), []) for each in at_sites))
    assert [row["site"] for row in csv.DictReader(consume("--format=csv").out.splitlines())] == ["", "FRA", "IAD"]
    assert json.loads(consume("--format=jsonl", "--site=FRA").out) == at_sites[0]
    _, out, err = consume()
    assert ("IAD" in out, "FRA" in out, "Folded 1 change point " in err) == (True, False, True)


@pytest.mark.kafka
def test_demand_shows_the_plan_in_force_with_its_units_and_sums_the_totals(topics):
    def record(video, site, plan, partition=0):
        plans, sizes = [(now - 120, plan / 2), (now - 60, plan), (now + 60, 2 * plan)], [4.5e9, 9e9, 18e9]
        demand = Demand(video, MINUTE_MS, (now - 120) * MINUTE_MS, plan / 4, plans, now + 600, site, 3e9, sizes)
        return to_record(demand, partition)

    def rows(*options):
        return [" ".join(line.split()[2:]) for line in run("demand", *options).out.splitlines()[1:]]

    (publish, run), now = topics, now_ms() // MINUTE_MS
    publish("-demand", record("a", "", 1200))
    assert "start a worker with --site-field" in run("demand", "--site=FRA").err
    publish("-demand-sites", record("a", "FRA", 800), record("a", "IAD", 400))
    publish("-demand-totals", *(record("", site, 1000, partition) for site in ("", "FRA") for partition in (0, 1)))
    assert rows() == ["600/min 1,200/min 2,400/min 800 Mbit/s 1.2 Gbit/s a"]
    assert all(words in run("demand").err for words in ("All plans are in force", "--all-sites"))
    assert rows("--site=IAD") == ["200/min 400/min 800/min 800 Mbit/s 1.2 Gbit/s IAD a"]
    assert [row.split()[-2] for row in rows("--all-sites")] == ["(all)", "FRA", "IAD"]
    assert rows("--totals") == [f"1,000/min 2,000/min 4,000/min 1.6 Gbit/s 2.4 Gbit/s {at}" for at in ("(all)", "FRA")]
    (total,) = csv.DictReader(run("demand", "--totals", "--site=FRA", "--format=csv").out.splitlines())
    assert (total["site"], float(total["plan"]), float(total["plan_bytes"])) == ("FRA", 1000, 9e9)
