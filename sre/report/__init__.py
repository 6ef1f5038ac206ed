"""Tables and pictures, made from plain labelled data."""

#: The classes that stored results may hold, by their tags; see ``sre.storage.registry``.
STORED = {
    "Summary": "summary.Summary",
    "Table": "formats.Table",
}
