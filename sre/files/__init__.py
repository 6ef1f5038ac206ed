"""Reading tables from files as people save them. ``table`` runs these steps for a ``request``.

1. Bytes: ``packing``, ``decoding``.
2. Sheets of ``cells``: ``separators`` and ``delimited``, or ``workbooks``. The ``typed`` formats
   have no layout, and go straight to the dates.
3. Tables in a sheet: ``layout``, ``headers``, ``leftovers``.
4. Columns: ``values``, by their ``notation`` and ``markers``.
5. Dates: found by ``dating`` or ``across``, read by ``spellings`` and ``dates``, and set by
   ``indexing``. ``frames`` joins the last two steps.
"""

from sre.files.cells import Cells
from sre.files.fred import load_fred_md, stationary
from sre.files.indexing import spell_value
from sre.files.stacking import names_several_files
from sre.files.table import naming, read_file, read_table
from sre.files.values import as_text

__all__ = [
    "Cells",
    "as_text",
    "load_fred_md",
    "names_several_files",
    "naming",
    "read_file",
    "read_table",
    "spell_value",
    "stationary",
]
