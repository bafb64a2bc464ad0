"""Showing these functions in a notebook."""

import inspect
import re
from typing import Any

# The sections of a docstring, from the first heading to the closing quotes.
_SECTIONS = re.compile(r'\n\n +(?:Parameters|Examples)\n +-+\n.*?"""', re.DOTALL)


class _Listing(str):
    def _repr_markdown_(self) -> str:
        return f"```python\n{self}```"

    def __repr__(self) -> str:
        return str(self)


def source(*functions: Any) -> str:
    """The code of some functions, which a notebook shows in colour. Copy it to change it.

    Parameters
    ----------
    *functions
        Functions or classes. Their docstrings are cut to the opening words.

    Examples
    --------
    >>> from survkit import plain
    >>> plain.source(plain.logrank).splitlines()[0]
    'def logrank(time: Any, event: Any, group: Any) -> float:'
    """
    return _Listing(
        "\n\n".join(_SECTIONS.sub('"""', inspect.getsource(each)) for each in functions)
    )
