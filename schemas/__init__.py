"""Data only: Avro schemas, SQL migrations, the default policy and the built-in agreements."""
