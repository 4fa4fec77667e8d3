"""`rcpd scale` stands by until its group elects it, and is then the active scaler for as long as that holds."""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass
from threading import Event

from rcpd_streams.common.terminal import note
from rcpd_streams.kafka.reader import await_topic
from rcpd_streams.kafka.topics import partition_count
from rcpd_streams.scale.config import ScaleConfig
from rcpd_streams.scale.election import Election
from rcpd_streams.scale.plan import Row
from rcpd_streams.scale.rule import Subject
from rcpd_streams.scale.scaler import Scaler
from rcpd_streams.scale.store import RowReader, RowWriter, TakenOverError, ensure_state_topic, load_state


@dataclass
class Shown:
    """What the web port's thread reads."""

    rows: Mapping[Subject, Row] | None = None  # None until they can be trusted
    is_active: bool = False


def await_workers(config: ScaleConfig) -> None:
    """With a pool, change points play no part."""
    topics = [] if config.pool else [config.topic]
    for topic in topics + ([config.demand.topic] if config.demand and config.demand.alone else []):
        if not partition_count(config.cluster, topic):
            await_topic(config.cluster, topic)


def run(config: ScaleConfig, shown: Shown, stop: Event) -> None:
    if config.dry_run:
        return _act(Scaler(config, load_state(config.cluster, config.group).rows, None, None), shown, stop)
    ensure_state_topic(config.cluster, config.group)
    while not stop.is_set():
        with closing(Election(config.cluster, config.group)) as election:
            with closing(RowReader(config.cluster, config.group)) as stored:
                if not _stand_by(config, election, stored, shown, stop):
                    return
                # Fence first, so that the rows are final. An action of the fenced scaler may run on until its timeout.
                writer = RowWriter(config.cluster, config.group, config.job)
                stored.read_to_end()
            try:
                _act(Scaler(config, stored.rows, writer, election), shown, stop)
            except TakenOverError:
                shown.rows, shown.is_active = None, False
                note(f"warning: another rcpd scale has taken over group {config.group}")


def _stand_by(config: ScaleConfig, election: Election, stored: RowReader, shown: Shown, stop: Event) -> bool:
    """Serves what the active scaler stores. Returns whether this one has been elected."""
    said = ""
    while not (stop.is_set() or election.is_won):
        election.poll()
        stored.poll()
        if not stored.caught_up:
            continue
        job = stored.claim.get("job", config.job.encode()).decode()
        is_whole = bool(stored.rows) or "ready" in stored.claim
        shown.rows = stored.rows if is_whole and job == config.job else None
        if election.is_won is False and job != said:
            note(f"Standing by, since another scaler is active in group {config.group}.")
            if (said := job) != config.job:
                note(f"warning: that one {job}, and this one {config.job}; to run both, give each its own --group")
    return not stop.is_set()


def _act(scaler: Scaler, shown: Shown, stop: Event) -> None:
    shown.is_active = True
    with closing(scaler):
        while not stop.is_set():
            scaler.turn()
            if scaler.is_ready:
                shown.rows = scaler.plan.rows
        scaler.finish()
