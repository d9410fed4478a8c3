"""Users' text in CSV files."""


def spreadsheet_text(text: str) -> str:
    """The cell to write so that a spreadsheet shows this text and does not run it as a formula."""
    # A reader that splits on semicolons or tabs would start a new cell after each of these.
    text = "".join(" " if not letter.isprintable() else "," if letter == ";" else letter for letter in text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
