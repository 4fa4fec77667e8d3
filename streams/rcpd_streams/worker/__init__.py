"""The worker: a Faust app that runs each of its partitions in a thread, with a Kafka transaction as checkpoint."""
