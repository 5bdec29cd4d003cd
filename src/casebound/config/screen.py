"""A study's `screen`, which compares many exposures, each on its own."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from casebound.config.declaration import Declaration, Level, Text
from casebound.config.options import listed


class Screen(Declaration):
    """Columns of two values, such as the foods of an outbreak. It stands in place of a model."""

    columns: Annotated[tuple[Text, ...], BeforeValidator(listed), Field(min_length=1)]
    """Their names. In a pattern such as "salad_*", * stands for any text."""
    exposed: Level
    """The value that marks the exposed in every one of them."""
