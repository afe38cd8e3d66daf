"""The speed of the ledger, each figure beside a peer or a floor. Run it with `python -m benchmarks.speed`."""
