"""What goes wrong in a cluster of three. Each fault returns when all brokers run again."""

import signal
import time
from functools import partial

from benchmarks.harness.admin_requests import reassign
from benchmarks.harness.waiting import wait_until

# The second outlasts a transaction, which clients must then give up.
SHORT_SECONDS, LONG_SECONDS = 10, 75


class ClusterFaults:
    def __init__(self, brokers, pipeline, chance):
        self.brokers, self.pipeline, self.random = brokers, pipeline, chance
        self.by_name = {
            "rolling-restart": self.rolling_restart,
            "kill-input-leader": partial(self.kill_leader, pipeline.input),
            "kill-changelog-leader": partial(self.kill_leader, pipeline.changelog),
            "kill-group-coordinator": partial(self.kill_leader, "__consumer_offsets"),
            "kill-transaction-coordinator": partial(self.kill_leader, "__transaction_state"),
            "frozen-broker": partial(self.freeze, SHORT_SECONDS),
            "lost-quorum": partial(self.lose_quorum, 2),
            "reassignment": self.reassign,
        }
        self.long_ones = {
            "long-frozen-broker": partial(self.freeze, LONG_SECONDS),
            "long-lost-quorum": partial(self.lose_quorum, LONG_SECONDS),
        }

    def rolling_restart(self):
        for node in self.brokers.nodes.values():
            self.await_replicas()
            node.stop()
            node.start()

    def kill_leader(self, topic):
        node = self.a_leader_of(topic)
        node.kill()
        time.sleep(self.random.choice([0, 2, SHORT_SECONDS]))
        node.start()

    def freeze(self, seconds):
        node = self.a_leader_of(self.random.choice([self.pipeline.changelog, "__transaction_state"]))
        node.send_signal(signal.SIGSTOP)
        time.sleep(seconds)
        node.send_signal(signal.SIGCONT)

    def lose_quorum(self, seconds):
        self.await_replicas()
        for node in (nodes := self.random.sample(list(self.brokers.nodes.values()), 2)):
            node.kill()
        time.sleep(seconds)
        self.brokers.start(*nodes)

    def reassign(self):
        """Each partition loses a replica, which moves some leaders, and is then copied to it afresh."""
        pipeline = self.pipeline
        topic = self.random.choice([pipeline.input, pipeline.changelog, pipeline.output])
        for size in (2, 3):
            self.await_replicas()
            wanted = [self.random.sample(list(self.brokers.nodes), size) for _ in range(pipeline.partitions)]

            def is_done(wanted=wanted):
                reassign(self.brokers.nodes[1].address, topic, wanted)
                return [each.replicas for _, each in sorted(self.topics()[topic].partitions.items())] == wanted

            wait_until(is_done, "the reassignment")

    def a_leader_of(self, topic):
        partitions = self.await_replicas()[topic].partitions
        return self.brokers.nodes[partitions[self.random.randrange(len(partitions))].leader]

    def await_replicas(self):
        """A second loss before the first has healed would be Kafka's data loss, and not the workers' fault."""

        def healed():
            topics = self.topics()
            partitions = [each for topic in topics.values() for each in topic.partitions.values()]
            return all(len(each.isrs) == len(each.replicas) for each in partitions) and topics

        return wait_until(healed, "all replicas to be in sync")

    def topics(self):
        return self.pipeline.cluster.ask("list the topics", lambda admin, t: admin.list_topics(timeout=t)).topics
