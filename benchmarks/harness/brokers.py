"""Three real Kafka nodes on loopback, each a broker and a controller."""

from rcpd_streams.local.broker import Broker
from rcpd_streams.local.broker.server import new_cluster_id
from rcpd_streams.local.ports import LOOPBACK, free_port

_REPLICATED = {
    "offsets.topic.replication.factor": 3,
    "transaction.state.log.replication.factor": 3,
    "transaction.state.log.min.isr": 2,
    "replica.lag.time.max.ms": 10_000,
}


class ThreeBrokers:
    """Topics get one replica unless their creator asks for more, as Kafka has it by default."""

    def __init__(self, folder, properties=None):
        cluster_id, ports = new_cluster_id(), {number: (free_port(), free_port()) for number in (1, 2, 3)}
        voters = ",".join(f"{number}@{LOOPBACK}:{port}" for number, (_, port) in ports.items())
        self.nodes = {}
        for number, (port, controller) in ports.items():
            listeners = f"PLAINTEXT://{LOOPBACK}:{port},CONTROLLER://{LOOPBACK}:{controller}"
            own = {"node.id": number, "listeners": listeners, "controller.quorum.voters": voters}
            settings = _REPLICATED | own | (properties or {})
            self.nodes[number] = Broker(port, folder / f"kafka-{number}", settings, cluster_id=cluster_id)
        self.address = ",".join(node.address for node in self.nodes.values())

    def __enter__(self):
        try:
            self.start(*self.nodes.values())
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for node in self.nodes.values():
            node.kill()

    @staticmethod
    def start(*nodes):
        """Together, since none is ready without a quorum."""
        for node in nodes:
            node.launch()
        for node in nodes:
            node.await_ready()
