"""What a campaign's folder and its files are called."""

from pathlib import Path

RESULTS = "results.h5"
SUMMARY = "summary.json"
CHECKPOINTS = "checkpoints"
FIELDS = "fields.h5"
DAMAGED = "damaged"
DESIGN = "design"


def default_folder(job: Path) -> Path:
    return Path(f"{job.stem}-results")
