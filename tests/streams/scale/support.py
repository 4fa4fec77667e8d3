"""A scaler's process and web port, and demand for it."""

import json

import requests
from confluent_kafka import Producer

from rcpd.tracking.planner import Demand
from rcpd_streams.common.wall_clock import now_ms
from rcpd_streams.output.demand import from_record, sites_topic_for, to_record, totals_topic_for

MINUTE, START = 60_000, 29_000_000
ODD_ID = 'a"b\\\n/é<i>'


def heard(minute, plans, video="a", site="", **more):
    """`plans` has the views a second, by the minute from which they hold."""
    steps = [(START + int(at), 60 * views) for at, views in plans.items()]
    views, at_ms = steps[0][1] if steps else 0, round((START + minute) * MINUTE)
    return from_record(*to_record(Demand(video, MINUTE, at_ms, views, steps, START + int(minute) + 720, site, **more)))


def scale(start, pipeline, *options):
    names = [f"--topic={pipeline.output}", f"--group={pipeline.app_id}-scale"]
    return start("scale", f"--broker={pipeline.cluster.bootstrap}", *names, *options)


def actions_of(scaler):
    assert scaler.poll() is None, scaler.err.read_text()
    return [tuple(json.loads(line).values()) for line in scaler.out.read_text().splitlines()]


def get(port, path, token=None, **headers):
    with requests.Session() as session:
        session.trust_env = False
        try:
            return session.get(f"http://127.0.0.1:{port}{path}", headers={"Authorization": f"Bearer {token}"} | headers)
        except requests.ConnectionError:
            return None


def publish(pipeline, video, plans, site="", bytes_per_view=0):
    """`plans` has the views a second, by the number of seconds from now. An empty ID is for the total."""
    now, producer = now_ms() // 1000, Producer(pipeline.cluster.config())
    steps = [(now + at, plan) for at, plan in plans.items()]
    sizes = (0, [plan * bytes_per_view for plan in plans.values()]) if bytes_per_view else ()
    key, value, headers = to_record(Demand(video, 1000, now * 1000, 0, steps, now + 10_000, site, *sizes))
    topic = pipeline.demand_topic
    topic = totals_topic_for(topic) if not video else sites_topic_for(topic) if site else topic
    producer.produce(topic, value, key, headers=headers)
    assert producer.flush(60) == 0
