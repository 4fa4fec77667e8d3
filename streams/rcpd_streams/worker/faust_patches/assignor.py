"""Shares the partitions evenly. Faust's own rule lets two workers keep four partitions while a third gets none."""

from collections.abc import Iterable, Mapping

from faust.assignor.client_assignment import CopartitionedAssignment


class EvenAssignor:
    """Moves as few partitions as it can, and moves them to a worker that has a copy where it can."""

    def __init__(
        self,
        topics: Iterable[str],
        cluster_asgn: Mapping[str, CopartitionedAssignment],
        num_partitions: int,
        replicas: int,
    ) -> None:
        self._before = cluster_asgn
        self._after = {member: CopartitionedAssignment(topics=set(topics)) for member in cluster_asgn}
        self._partitions = range(num_partitions)
        self._replicas = min(replicas, len(cluster_asgn) - 1)

    def get_assignment(self) -> dict[str, CopartitionedAssignment]:
        self._choose_owners()
        self._choose_standbys()
        return self._after

    def _choose_owners(self) -> None:
        members = sorted(self._before, key=lambda member: -len(self._before[member].actives))
        share, spare = divmod(len(self._partitions), len(members))
        quotas = {member: share + (rank < spare) for rank, member in enumerate(members)}
        unowned = set(self._partitions)
        owned_before = {member: self._before[member].actives for member in members}
        copied_before = {member: self._before[member].standbys for member in members}
        for preferred in (owned_before, copied_before, dict.fromkeys(members, unowned)):
            for member in members:
                actives = self._after[member].actives
                actives.update(sorted(preferred[member] & unowned)[: quotas[member] - len(actives)])
                unowned -= actives

    def _choose_standbys(self) -> None:
        fair_share = -(-len(self._partitions) * self._replicas // len(self._after))
        for partition in self._partitions:
            ranked = sorted(
                (len(after.standbys) >= fair_share, not self._has_copy(member, partition), len(after.standbys), member)
                for member, after in self._after.items()
                if partition not in after.actives
            )
            for *_, member in ranked[: self._replicas]:
                self._after[member].standbys.add(partition)

    def _has_copy(self, member: str, partition: int) -> bool:
        return partition in self._before[member].actives or partition in self._before[member].standbys
