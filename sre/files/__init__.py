"""Reading tables from files as people save them.

``table`` checks the options (``request``) and runs three steps: ``formats``, ``layout`` and
``columns``. ``frames`` and ``side_by_side`` build the DataFrame, and ``stacking`` joins several.
"""

from sre.files.columns.conversion import as_text
from sre.files.formats.sheets import Cells, spell_value
from sre.files.fred import load_fred_md, stationary
from sre.files.stacking import names_several_files
from sre.files.table import naming, read_file, read_table
