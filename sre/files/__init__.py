"""Reading tables from files as people save them.

``packing`` and ``decoding`` undo compression and encodings. ``delimited`` and ``workbooks`` give
sheets of ``cells``, in which ``layout`` and ``headers`` find the tables; ``typed`` reads formats
that have no layout. ``values`` converts the columns, by their ``notation`` and ``markers``.
``dating`` and ``across`` find the dates, and ``dates`` reads their ``spellings``. ``frames`` puts
these together, and ``table`` runs the steps for a ``request``.
"""

from sre.files.table import read_table

__all__ = ["read_table"]
