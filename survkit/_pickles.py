"""The stamp on a pickle, and all that it takes to open the pickles of earlier releases."""

from typing import Any

FORMAT = 1


class Stamped:
    """Records its format in a pickle, and brings an older one up to date."""

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_format": FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        from survkit.core._errors import DataError

        vars(self).update(state)
        if vars(self).pop("_format", 0) > FORMAT:
            raise DataError("This was pickled by a newer survkit. Upgrade survkit to open it.")
