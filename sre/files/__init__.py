"""Reading tables from files as people save them.

``cells`` turns a file into rows of text, ``layout`` finds the tables among those rows, ``dates``
and ``values`` convert their columns, and ``table`` puts the steps together.
"""

from sre.files.table import read_table

__all__ = ["read_table"]
