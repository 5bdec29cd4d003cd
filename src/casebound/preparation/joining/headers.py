"""Which of a study's files has each column."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

from casebound.config.options import Missing
from casebound.config.studies import Study
from casebound.errors import InputError, Key, Problem, column_suggestion, listing
from casebound.extracts.layout import matching
from casebound.extracts.table import Kind, Request

_ROW_NUMBERS = re.compile(r"|Unnamed: \d+|\.\.\.\d+|__index_level_\d+__")  # as pandas and R name them


@contextmanager
def under(key: Key) -> Iterator[None]:
    """Puts a further file's problems under its own entry of the config, not under the study's."""
    try:
        yield
    except InputError as error:
        problems = (
            replace(p, key=(*key, *p.key)) if p.key[:1] in ((), ("data",), ("read",)) else p
            for p in error.problems
        )
        raise InputError(*problems) from error


@dataclass(frozen=True)
class Headers:
    study: Study
    main: Mapping[str, Sequence[str]]  # by the key under `data`
    joined: Sequence[Sequence[str]]

    @property
    def names(self) -> list[str]:
        """Lists every column once, leaving out those whose name could mean several."""
        names: list[str] = []
        for header in (*self.main.values(), *self.joined):
            clear = (n for n in header if not _ROW_NUMBERS.fullmatch(n) and len(matching(header, n)) == 1)
            names += [name for name in clear if not matching(names, name)]
        return names

    def join_with(self, name: str) -> int | None:
        """Returns the position of the join that supplies a column, if one does."""
        for position, (join, header) in enumerate(zip(self.study.join, self.joined, strict=True)):
            if matching(header, name) and not matching(join.by, name):
                return position
        return None

    def holders(self, name: str) -> tuple[str, ...]:
        return tuple(key for key, header in self.main.items() if matching(header, name))

    def problems(self, requests: Sequence[Request]) -> Iterator[Problem]:
        yield from self._shared_names()
        for name in self.study.derive:
            if any(name in header for header in (*self.main.values(), *self.joined)):
                message = f"the data have a column '{name}' already. Give the new column a name of its own."
                yield Problem(message, ("derive", name))
        if not any(self.holders(request.name) for request in requests):
            return  # the reader says why a file may seem to have none of its columns
        for request in requests:
            if (position := self.join_with(request.name)) is None and not self.holders(request.name):
                yield Problem(self._absent(request), request.key)
            elif position is not None and request.key[0] == "join" and position >= int(request.key[1]):
                message = (
                    f"'{request.name}' comes from {self.study.join[position].data}. Join that file first."
                )
                yield Problem(message, request.key)

    def _absent(self, request: Request) -> str:
        joins = self.study.join[: int(request.key[1])] if request.key[0] == "join" else self.study.join
        files = [*self.study.files.values(), *(join.data for join in joins)]
        lack = f"{' and '.join(files)} {'have' if len(files) > 1 else 'has'} no column '{request.name}'."
        quotes = f' If it is a value, put it in quotes: "{request.name}".' if request.kind is Kind.ANY else ""
        if self.study.origin and "derive" in self.study.origin.changed:
            lack += " An alternative's `derive` replaces the whole of the study's, so repeat what it keeps."
        advice = column_suggestion(request.name, [*self.names, *self.study.derive], request.key)
        return f"{lack} {advice}{quotes}"

    def _shared_names(self) -> Iterator[Problem]:
        earlier = [(self.study.files[key], header) for key, header in self.main.items()]
        for position, (join, header) in enumerate(zip(self.study.join, self.joined, strict=True)):
            added = [name for name in header if not (_ROW_NUMBERS.fullmatch(name) or matching(join.by, name))]
            for file, other in earlier:
                if shared := listing(f"'{name}'" for name in added if matching(other, name)):
                    message = (
                        f"{join.data} and {file} both have {shared}, so it is not clear which is meant. "
                        "Rename or remove it in one of them or, if it is part of the key, add it to `by`."
                    )
                    yield Problem(message, ("join", position))
            earlier.append((join.data, added))


def codes_in(missing: Missing, header: Sequence[str], also: Sequence[str] = ()) -> Missing:
    """Keeps only the missing codes of this file's columns, and of the columns that are `also` named."""
    if not isinstance(missing.codes, dict):
        return missing
    kept = {name: codes for name, codes in missing.codes.items() if matching(header, name) or name in also}
    return missing.model_copy(update={"codes": kept})
