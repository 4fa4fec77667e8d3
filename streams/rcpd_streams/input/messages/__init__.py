"""Views as a topic's messages spell them."""

SCHEMA_ID_HEADER = "__value_schema_id"  # where Confluent's serializers may name the schema, and not in the value
