"""Data only: Avro schemas, SQL migrations, the default policy and the built-in agreements."""

from pathlib import Path

FOLDER = Path(__file__).parent
