"""`parqmc status`: how far a campaign has come."""

from parqmc.cli.options import FolderArgument, JsonOption
from parqmc.cli.output import print_json


def command(folder: FolderArgument, as_json: JsonOption = False) -> None:
    """Show a campaign's progress and estimates, also while it runs."""
    from parqmc.cli.summary_table import format_summary
    from parqmc.store.reader import current_summary

    summary = current_summary(folder)
    if as_json:
        print_json(summary)
    else:
        print(format_summary(summary))
