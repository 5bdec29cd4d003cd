"""The questions that `casebound init --from` asks in a terminal, and the config that their answers give."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import typer

from casebound.commands.draft import Glimpse
from casebound.commands.terminal import say
from casebound.config.assumptions import Assumption
from casebound.config.formula_syntax import in_a_formula
from casebound.config.load import check_section
from casebound.config.yaml_file import written
from casebound.errors import InputError, listing, suggestion

T = TypeVar("T")
Keys = dict[str, Any]

_DESIGNS = {
    "classic": "from the people who had not become cases, as in an outbreak",
    "matched": "for each case, alike in age, sex or the like",
    "density": "for each case, from those still at risk at that time",
    "test_negative": "from the patients who tested negative",
    "other": "in another way, or I am not sure: write a draft for me to fill in",
}
_POPULATION = {
    "classic": ("tau", "What share of the population are cases? Such as 5%, 2% to 8%, or 46/150"),
    "matched": ("reference_risk", "What is the risk of the unexposed? Such as 5%, or 2% to 8%"),
    "density": ("at_risk", "How many people were at risk when a case arose? Such as 5000, or 4000 to 6000"),
}
_MOST_LISTED = 40


def interviewed(columns: Sequence[Glimpse], extract: Keys) -> str | None:
    """Asks, and returns a config that runs, or None if a draft is wanted. `extract` has `data` and `read`."""
    if not (outcomes := [c for c in columns if len(c.levels) in (2, 3)]):
        return None
    outcome = _column("Which column tells the cases from the controls?", outcomes, columns)
    marks = {"column": outcome.name, "case": _value(f"Which value of {outcome.name} marks a case?", outcome)}
    if len(outcome.folded) > 2:
        marks["control"] = _value("Which marks a control? Other rows are left out.", outcome, marks["case"])
    design = _choice("How were the controls chosen?", {f"{d}: {how}": d for d, how in _DESIGNS.items()})
    if design == "other":
        return None
    study = {"design": design, **extract, "outcome": marks}
    rest = [c for c in columns if c is not outcome]
    if design in ("matched", "density"):
        sets = [c for c in rest if c.may_name_sets]
        study["set"] = _column("Which column says which set a row belongs to?", sets, rest).name
    if counts := {c.described: c.name for c in rest if c.is_likely_a_count and c.name != study.get("set")}:
        question = "Does a column say how many people each row stands for?"
        study["count"] = _choice(question, {"No, each row is one person": "", **counts})
    study |= _exposure([c for c in rest if c.name not in (study.get("set"), study.get("count"))], design)
    assumption = _population(*_POPULATION[design]) if design in _POPULATION else None
    config = {
        "studies": {"main": study | {"assume": assumption and ["population"]}},
        "assumptions": assumption and {"population": assumption},
    }
    return "\n".join(
        ["# Made from your answers. The manual's config reference has every key.", *_yaml(config), ""]
    )


def _exposure(columns: Sequence[Glimpse], design: str) -> Keys:
    """Asks for one exposure and what to adjust it for, or for a screen of the columns that look alike."""
    alike = _alike(columns) if design in ("classic", "matched") else []
    names = listing((c.name for c in alike), _MOST_LISTED)
    together = f"Each of these {len(alike)} by itself, in one table: {names}"
    if len(alike) > 1 and _choice("Which exposures?", {together: True, "One, which may be adjusted": False}):
        exposed = _value("Which value means exposed?", next(c for c in alike if len(c.folded) == 2))
        return {"screen": {"columns": [c.name for c in alike], "exposed": exposed}}
    exposure = _column("Which column is the exposure?", [c for c in columns if len(c.folded) > 1], columns)
    reference = _value(f"Which value of {exposure.name} do the unexposed have?", exposure)
    many = len(exposure.folded) > 2
    exposed = "" if many else _value("Which do the exposed have?", exposure, reference)
    contrast: Keys = {
        "reference": {exposure.name: reference},
        "exposed": "each" if many else {exposure.name: exposed},
    }
    others = [c for c in columns if c is not exposure]
    adjusted = _asked(
        "Which columns should it be adjusted for? Type their names with commas between, or Enter for none.",
        lambda text: [_named(name.strip(), others) for name in text.split(",") if name.strip()],
    )
    if adjusted and design == "classic":
        contrast["others"] = "standardize"
    terms = map(_term, dict.fromkeys([exposure, *adjusted]))
    return {"model": " + ".join(terms), "contrasts": {"exposure": contrast}}


def _alike(columns: Sequence[Glimpse]) -> list[Glimpse]:
    """Finds the columns with the commonest pair of values. A few may lack one of them, or have a third."""
    pairs = Counter(frozenset(c.folded) for c in columns if len(c.folded) == 2)
    pair = max(pairs, key=pairs.__getitem__, default=frozenset())
    return [c for c in columns if pair and c.folded and (pair >= set(c.folded) or _with_a_third(c, pair))]


def _with_a_third(column: Glimpse, pair: frozenset[str]) -> bool:
    return len(column.folded) == 3 and pair < set(column.folded)


def _term(column: Glimpse) -> str:
    name = in_a_formula(column.name)
    return f"C({name})" if column.holds == "numbers" and len(column.folded) > 2 else name


def _population(key: str, question: str) -> Keys | None:
    def value(text: str) -> object:
        ends = [
            _number(end.strip(), "%" in text)
            for end in re.split(r"\bto\b|(?<=[\d% ])[-–]", text.strip("[] "))
        ]
        declared = ends[0] if len(ends) == 1 else ends
        if text:
            check_section(Assumption, {key: declared, "source": "Not asked yet"})
        return text and declared

    if (
        assumed := _asked(
            f"{question}. Press Enter if you do not know: there will be ratios, but no risks.", value
        )
    ) == "":
        return None
    return {key: assumed, "source": _asked("Where does that come from? The report quotes it.", _filled)}


def _number(text: str, in_percent: bool) -> float | str:
    """Reads one end of 5 to 8% as 0.05. What is no number stays text, for the config's checks to judge."""
    try:
        return round(float(text.removesuffix("%")) / (100 if in_percent else 1), 15)
    except ValueError:
        return text


def _asked(question: str, read: Callable[[str], T], options: Sequence[str] = ()) -> T:
    """Asks until `read` takes the answer, and says each time why it did not."""
    say(["", question, *(f"  {number}. {option}" for number, option in enumerate(options, 1))])
    while True:
        try:
            return read(typer.prompt(">", default="", show_default=False, prompt_suffix=" ").strip())
        except InputError as error:
            say(problem.message for problem in error.problems)


def _choice(question: str, options: Mapping[str, T], otherwise: Callable[[str], T] | None = None) -> T:
    """Offers numbered options. `otherwise` reads an answer that is none of the numbers."""

    def read(text: str) -> T:
        if text.isdecimal() and 1 <= int(text) <= len(options):
            return list(options.values())[int(text) - 1]
        if otherwise and text:
            return otherwise(text)
        raise InputError(f"Type a number from 1 to {len(options)}." if options else "Type a column's name.")

    return _asked(question, read, list(options))


def _column(question: str, likely: Sequence[Glimpse], columns: Sequence[Glimpse]) -> Glimpse:
    options = {column.described: column for column in likely[:_MOST_LISTED]}
    return _choice(
        f"{question} Type its number, or any column's name.", options, lambda t: _named(t, columns)
    )


def _named(name: str, columns: Sequence[Glimpse]) -> Glimpse:
    for column in sorted(columns, key=lambda column: column.name != name):
        if column.name.casefold() == name.casefold():
            return column
    raise InputError(f"There is no column '{name}' to choose. {suggestion(name, [c.name for c in columns])}")


def _value(question: str, column: Glimpse, taken: str = "") -> str:
    """Asks for the value itself, since a number from a list could be mistaken for a code."""
    values = {key: value for key, value in column.folded.items() if value != taken}

    def read(text: str) -> str:
        if values and text.casefold() not in values:
            raise InputError(f"Type one of {listing(values.values(), _MOST_LISTED)}.")
        return values.get(text.casefold()) or _filled(text)

    if taken and len(values) == 1:
        return next(iter(values.values()))
    return _asked(f"{question} Type {' or '.join(values.values()) or 'it'}.", read)


def _filled(text: str) -> str:
    if not text:
        raise InputError("This cannot be empty.")
    return text


def _yaml(keys: Keys, indent: str = "") -> Iterator[str]:
    """Writes a key on each line, and leaves out those without a value."""
    for key, value in keys.items():
        if value and isinstance(value, dict):
            yield from (f"{indent}{written(key)}:", *_yaml(value, indent + "  "))
        elif value or value == 0:
            yield f"{indent}{written(key)}: {_inline(value)}"


def _inline(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    return f"{value:.15g}" if isinstance(value, float) else written(str(value))
