"""Working space for a conversion: beside its outcome, on the disk that was chosen to hold large files."""

from pathlib import Path


def scratch_of(destination: Path) -> Path:
    """The name is fixed, so that what a killed worker leaves can be found and removed."""
    return destination.with_name(f"{destination.name}.work")
