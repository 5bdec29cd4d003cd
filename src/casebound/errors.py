"""Mistakes in a user's config or data, worded for the person who has to mend them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Literal

Key = tuple[str | int, ...]
ProblemCode = Literal["separation", "range_as_text", "fraction_as_text"]

FIRTH = "estimator: firth (not with weights, clusters or imputation)"
"""Messages offer this cure for sparse data where they cannot tell whether the study may use it."""


@dataclass(frozen=True)
class Problem:
    """One mistake: what is wrong, where, and what to do.

    `key` is the config entry concerned. Inside a stage it starts at the study's own keys, or at
    "assumptions". `config.project.Config.explain` turns it into a file and a line.

    A mistake that another part of the program must recognise has a `code`, with the `values` that it
    needs to word the mistake its own way.
    """

    message: str
    key: Key = ()
    code: ProblemCode | None = None
    values: tuple[str, ...] = ()


class InputError(ValueError):
    """The config or the data cannot be used as they are. Commands exit with 2 and no traceback."""

    def __init__(self, *problems: Problem | str) -> None:
        super().__init__(*problems)
        self.problems = tuple(Problem(p) if isinstance(p, str) else p for p in problems)

    def __str__(self) -> str:
        return "\n".join(
            f"{'.'.join(map(str, p.key))}: {p.message}" if p.key else p.message for p in self.problems
        )


class SparseDataError(InputError):
    """The data are well formed but too thin for the model. Under `for_each` this skips one group."""


def raise_any(problems: Sequence[Problem]) -> None:
    if problems:
        raise InputError(*problems)


def listing(names: Iterable[object], most: int = 8) -> str:
    """Lists the first few names, and says how many more there are."""
    texts = [str(name) for name in names]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def in_a_row(names: Sequence[str]) -> str:
    """Lists all the names as a sentence would: "a, b and c"."""
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))


def nearest(name: str, valid: Iterable[str]) -> str | None:
    """Returns the valid name that was probably meant."""
    by_lower = {choice.lower(): choice for choice in valid}
    near = get_close_matches(name.lower(), by_lower, n=1)
    return by_lower[near[0]] if near else None


def suggestion(name: str, valid: Iterable[str]) -> str:
    """Asks whether the nearest valid name was meant or, if none is near, lists the choices."""
    choices = {choice.lower(): choice for choice in valid}.values()
    if (meant := nearest(name, choices)) is not None:
        return f"Did you mean '{meant}'?"
    return f"Choose from: {listing(choices, 24)}." if choices else "There are none to choose from."


BRACKETS_IN_A_NAME = "A column's name that has brackets goes between backticks, as in `weight (kg)`."


def column_suggestion(name: str, columns: Iterable[str], key: Key) -> str:
    """Suggests a column. A model or an expression may have cut a name such as pack-years into pieces."""
    columns = list(columns)
    cut = (column for column in columns if name != column and name in re.findall(r"\w[\w.]*", column))
    if key[:1] in (("model",), ("derive",), ("include",)) and (meant := next(cut, None)):
        return f"If you mean '{meant}', put that name between backticks: `{meant}`."
    return suggestion(name, columns)


def backtick_advice(text: str, position: int) -> str:
    """Advises backticks, in case the character at `position` of a model or expression is part of a name."""
    before = re.split(r"[ +*:(,<>=]", text[:position])[-1]
    after = re.split(r"[ +*:),<>=]", text[position + 1 :])[0]
    name = f"{before}{text[position]}{after}"
    example = name if re.search(r"\w", name) and "`" not in name else "smoker?"
    return f"If it is part of a column's name, put the whole name between backticks, as in `{example}`."
