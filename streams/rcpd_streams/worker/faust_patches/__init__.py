"""Every use of a private name of Faust or aiokafka, whose versions are pinned for that reason.

Faust keeps the group with its owners and standbys, the agent and the table. What is replaced here is mainly how records
are fetched and how the table is recovered: both happen a partition at a time, at offsets that the partition's own state
names, so no queue or committed offset has to be trusted.
"""
