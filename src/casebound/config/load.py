"""Turns a config file, or the same keys from Python, into a checked `Project`, or lists every mistake."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from casebound import limits
from casebound.config import alternatives
from casebound.config.alternatives import with_complete_rows
from casebound.config.declaration import Declaration
from casebound.config.preparing import with_parts_listed
from casebound.config.project import Config, ConfigLines, Project
from casebound.config.studies import Origin, Study
from casebound.config.values import FORM_KEYS
from casebound.config.yaml_file import config_text, parse_yaml
from casebound.errors import InputError, Key, Problem, nearest, raise_any, suggestion

S = TypeVar("S", bound=Declaration)
ValidKeys = dict[tuple[str, str], list[str]]  # an unknown key and its value → the keys of its section

CONFIG_FILE = "config/config.yaml"

_CURES = {
    "source": "Say where the value comes from; the report quotes it. Write 'Illustrative' for a guess.",
    "case": "Give the value that marks a case. It is never guessed.",
}
_EXPECTED = {
    "float": "a number",
    "finite": "a finite number",
    "int": "a whole number",
    "string": "text",
    "bool": "true or false",
    "dict": "a set of `key: value` entries",
    "model": "a set of `key: value` entries",
    "tuple": "a list in square brackets",
    "date": "a date written as 2020-12-31",
}
_COMPARED = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


def load_config(folder: Path, file: str = CONFIG_FILE) -> Config:
    path = folder / file
    if not path.is_file():
        if (folder / f"{file}.txt").is_file():
            raise InputError(f"{file} was saved as {file}.txt. Rename it; Windows may be hiding the .txt.")
        raise InputError(f"There is no {file} in {folder}. Name a project folder, or run `casebound init`.")
    if path.stat().st_size > limits.CONFIG_BYTES:
        raise InputError(f"{file} is larger than the limit of {limits.CONFIG_BYTES:,} bytes.")
    content = path.read_bytes()
    data, by_key = parse_yaml(config_text(content, file), file)
    lines = ConfigLines(file, by_key)
    try:
        raise_any(list(gaps_in(data)))
        return Config(check_project(data, folder), lines, hashlib.sha256(content).hexdigest())
    except InputError as error:
        in_order = sorted(error.problems, key=lambda problem: lines.line(problem.key))
        raise InputError(*map(lines.explain, in_order)) from None


def check_project(data: Any, folder: Path = Path()) -> Project:
    data = with_parts_listed(data, folder)
    project = check_section(Project, data)
    problems = list(project.problems())
    unsound = {problem.key[:2] for problem in problems}
    studies: dict[str, Study] = {}
    written = {str(name).strip().casefold(): keys for name, keys in data["studies"].items()}
    for name, study in project.studies.items():
        studies[name] = study
        if ("studies", name) in unsound:
            continue  # its alternatives would only repeat its mistakes
        studies[name] = study = study.model_copy(update={"alternatives": with_complete_rows(study)})
        for alternative in study.alternatives:
            try:
                found = _alternative(project, name, study, written[name.casefold()], alternative)
                studies[f"{name}{alternatives.SEPARATOR}{alternative}"] = found
            except InputError as error:
                at = ("studies", name, "alternatives", alternative)
                problems += [replace(problem, key=(*at, *problem.key)) for problem in error.problems]
    raise_any(problems)
    return project.model_copy(update={"studies": studies})


def _alternative(
    project: Project, name: str, main: Study, written: Mapping[str, Any], alternative: str
) -> Study:
    replaced = main.alternatives[alternative]
    twin = next(other for other in main.alternatives if other.casefold() == alternative.casefold())
    if twin != alternative:
        raise InputError(f"'{alternative}' and '{twin}' would share their files. Rename one.")
    raise_any(list(alternatives.objections(main, replaced)))
    study = check_section(type(main), alternatives.merged(written, replaced))
    raise_any(list(project.problems_of(study)))
    if not (changed := alternatives.changed_keys(main, study)):
        raise InputError(
            "this alternative changes nothing. Give a key another value, as in {model: smoker + age}, or "
            "remove it."
        )
    return study.coming_from(Origin(name, alternative, changed, main.model, main.missing.imputes))


def check_section(section: type[S], data: Any) -> S:
    valid_keys: ValidKeys = {}
    try:
        return section.model_validate(data, context=valid_keys)
    except ValidationError as invalid:
        errors = invalid.errors(include_url=False)
    # A key that is only misspelt is not reported as missing too.
    meant = [_meant(error, valid_keys) for error in errors if error["type"] == "extra_forbidden"]
    errors = [error for error in errors if not (error["type"] == "missing" and error["loc"] in meant)]
    raise InputError(*dict.fromkeys(_problem(error, data, valid_keys) for error in errors))


def _meant(error: Mapping[str, Any], valid_keys: ValidKeys) -> tuple[object, ...]:
    """Returns the location that an unknown key was probably meant to have."""
    *section, key = error["loc"]
    return (*section, nearest(key, valid_keys[key, repr(error["input"])]))


def _problem(error: Mapping[str, Any], data: Any, valid_keys: ValidKeys) -> Problem:
    key = _written_path(error["loc"], data)
    last = error["loc"][-1] if error["loc"] else ""
    kind, found, context = error["type"], error["input"], error.get("ctx", {})
    if isinstance(raised := context.get("error"), InputError):
        return replace(raised.problems[0], key=key)
    if kind == "extra_forbidden":
        return Problem(f"unknown key '{last}'. {suggestion(last, valid_keys[last, repr(found)])}", key)
    if kind == "missing" and isinstance(last, str):
        return Problem(f"`{last}` is missing. {_CURES.get(last, 'Add it.')}", key)
    if kind == "union_tag_not_found":
        return Problem("`design` is missing. Say how the controls were chosen, as in design: classic.", key)
    if kind == "union_tag_invalid":
        cure = suggestion(context["tag"], context["expected_tags"].split("'")[1::2])
        return Problem(f"there is no design '{context['tag']}'. {cure}", (*key, "design"))
    return Problem(_wrong_value(kind, found, context) or f"{error['msg']}.", key)


def _wrong_value(kind: str, found: Any, context: Mapping[str, Any]) -> str | None:
    shown = "nothing" if found is None else repr(found)[:60]
    if kind == "value_error":
        return str(context["error"])
    if kind == "literal_error":
        choices = context["expected"].split("'")[1::2]
        return f"{shown} is not a choice here. {suggestion(str(found), choices)}"
    if kind == "value_form":
        return f"{shown} is not a form of assumed value. {suggestion(str(next(iter(found), '')), FORM_KEYS)}"
    if kind == "too_short":
        return "this cannot be empty."
    if kind in ("missing", "too_long"):
        return f"write two values, as in [0.05, 0.15], with decimal points. Found {shown}."
    for name, words in _COMPARED.items():
        if name in context:
            return f"this must be {words} {context[name]:,}, but is {shown}."
    expected = _EXPECTED.get(kind.split("_")[0])
    return f"{expected} is needed here, but found {shown}." if expected else None


def _written_path(location: Key, data: Any) -> Key:
    """Keeps the steps of pydantic's location that exist in the file. The others name branches of a union."""
    path: list[str | int] = []
    for step in location:
        in_list = isinstance(data, list | tuple) and isinstance(step, int) and step < len(data)
        if in_list or (isinstance(data, dict) and step in data):
            path.append(step)
            data = data[step]
    return tuple(path)


GAP = "FILL_IN"

_WANTED = {
    "design": "the design, which says how the controls were chosen",
    "column": "the name of a column",
    "case": "the value that marks a case",
    "set": "the column that says which set a row belongs to",
    "model": "the exposure and the columns to adjust for, joined by +",
    "reference": "the exposure's column and its value in the unexposed",
    "exposed": "the exposure's column and its value in the exposed",
    "tau": "the share of the population who are cases, a range for it, or `unknown`",
    "source": "where the assumed value comes from",
}


def gaps_in(data: Any, at: Key = ()) -> Iterator[Problem]:
    """Yields one problem for each entry that still holds the mark, in its key or in its value."""
    if isinstance(data, list):
        for position, item in enumerate(data):
            yield from gaps_in(item, (*at, position))
    elif isinstance(data, dict):
        for key, value in data.items():
            yield from [_gap(at)] if key == GAP else gaps_in(value, (*at, key))
    elif isinstance(data, str) and GAP in data.split():
        yield _gap(at)


def _gap(at: Key) -> Problem:
    wanted = next((_WANTED[key] for key in reversed(at[-2:]) if key in _WANTED), "your own value")
    return Problem(f"replace {GAP} with {wanted}.", at)
