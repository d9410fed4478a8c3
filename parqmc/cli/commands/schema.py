"""`parqmc schema`."""

from parqmc.cli.output import print_json


def command() -> None:
    """Print the JSON Schema of job files, for editors."""
    from parqmc.job.schema import job_schema

    print_json(job_schema())
