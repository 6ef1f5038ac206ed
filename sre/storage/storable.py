"""The base classes that give results ``save``, and results and models a versioned pickle."""

from typing import Any

from sre.storage import archive, legacy, state
from sre.storage.registry import FORMAT, fields_of, tag_of


class Versioned:
    """An object whose pickle holds its versioned state, and names none of the classes in it."""

    def __reduce__(self) -> tuple[Any, ...]:
        if tag_of(type(self)):
            return restore, (FORMAT, *state.pack(self, pickling=True))
        # The user's own subclass, which pickle has to name.
        fields = vars(self) | fields_of(self)
        return blank, (type(self),), (FORMAT, *state.pack(fields, pickling=True))

    def __setstate__(self, stored: Any) -> None:
        if isinstance(stored, dict):
            legacy.adopt(self, stored)
        else:
            vars(self).update(restore(*stored))


class Storable(Versioned):
    """Results that can be stored."""

    def save(self, path: archive.FilePath) -> None:
        """Write the results to a file that `sre.load` opens, in this and every later version.

        The file is plain data, and includes the data of the fit. It replaces any file of that
        name, but only once it is complete: a save that fails leaves the earlier one whole.

        Parameters
        ----------
        path : str or path
            Used as it is. The customary ending is ``.sre``.
        """
        archive.save(self, path)


# Pickles name these two functions, so they must stay here.
def restore(version: int, nodes: list[Any], attachments: list[Any]) -> Any:
    """The object that a pickled state describes."""
    state.check_version(version, "This pickle")
    return state.Unpacker(version, attachments).unpack(nodes)


def blank(cls: type) -> Any:
    """An empty object of a user's subclass, for pickle to fill."""
    return object.__new__(cls)
