from pathlib import Path

import click
import yaml

from rcpd_streams.cli import rcpd

SERVICES = yaml.safe_load((Path(__file__).parents[2] / "docker-compose.yml").read_text())["services"]
WORKER_OPTIONS = {option.name: option for option in rcpd.get_command(click.Context(rcpd), "worker").params}


def test_the_workers_variables_and_health_check_fit_its_options():
    known = {variable for option in WORKER_OPTIONS.values() for variable in option.envvar}
    assert set(SERVICES["worker"]["environment"]) <= known
    assert f":{WORKER_OPTIONS['web_port'].default}/readyz" in SERVICES["worker"]["healthcheck"]["test"][-1]


def test_workers_are_sent_to_an_address_that_kafka_advertises():
    advertised = SERVICES["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"].split(",")
    assert SERVICES["worker"]["environment"]["RCPD_BROKER"] in [listener.split("//")[1] for listener in advertised]


def test_replicas_share_no_volume_port_or_name():
    assert SERVICES["worker"]["volumes"] == ["/data"]
    assert SERVICES["worker"]["ports"] == ["127.0.0.1::6066"]  # Docker picks each one's port
    assert "container_name" not in SERVICES["worker"]
