"""The JSON Schema of the config, for editors. `make schema` writes it to workflow/schemas/."""

import ast
import inspect
import json
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise

from casebound.config.declaration import Declaration
from casebound.config.project import Project


def _sections(base: type[Declaration]) -> Iterator[type[Declaration]]:
    for section in base.__subclasses__():
        yield section
        yield from _sections(section)


def _descriptions(section: type[Declaration]) -> Iterator[tuple[str, str]]:
    """Yields the docstring under each key. Pydantic could read them, but would do so at every start."""
    for owner in (owner for owner in reversed(section.__mro__) if issubclass(owner, Declaration)):
        with suppress(OSError):  # those of `give` are made from a table, and have no source
            for first, second in pairwise(ast.parse(inspect.getsource(owner)).body[0].body):  # type: ignore[attr-defined]
                match first, second:
                    case ast.AnnAssign(target=ast.Name(key)), ast.Expr(ast.Constant(str(text))):
                        yield key, text


def config_schema() -> str:
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema", **Project.model_json_schema()}
    definitions = {**schema["$defs"], Project.__name__: schema}
    for section in _sections(Declaration):
        if definition := definitions.get(section.__name__):
            for key, text in _descriptions(section):
                definition["properties"][key]["description"] = text
            for key in section.model_fields.keys() - section.keys_taken():
                del definition["properties"][key]
    return json.dumps(schema, indent=2, ensure_ascii=False) + "\n"


if __name__ == "__main__":
    print(config_schema(), end="")
