"""What an alternative changes, in words."""

import json
from collections.abc import Iterator
from typing import Any

from casebound.config.formula_syntax import pieces_of
from casebound.config.studies import Study
from casebound.report.content.document import capitalised
from casebound.report.content.view import View
from casebound.report.content.vocabulary import in_a_row

_ESTIMATORS = {
    "maximum_likelihood": "fitted by maximum likelihood",
    "firth": "fitted with Firth's penalty",
    "bias_corrected": "corrected for small-sample bias",
}
_ON_MISSING = {
    "drop": "incomplete rows dropped",
    "refuse": "no incomplete row allowed",
    "impute": "missing values imputed",
}


def name_of(main: View, alternative: Study) -> str:
    assert alternative.origin
    own = alternative.origin.name
    spaced = capitalised(own.replace("_", " "))
    return alternative.title or (main.labels.name(own) if own in main.study.labels else spaced)


def changes(main: View, alternative: Study) -> str:
    assert alternative.origin
    said = (text for key in alternative.origin.changed for text in _of_key(main, alternative, key))
    return "; ".join(said)


def _of_key(main: View, alternative: Study, key: str) -> Iterator[str]:
    study, name = main.study, main.labels.name
    was, now = (each.model_dump(mode="json", include={key})[key] for each in (study, alternative))
    if key == "intervals":
        was, now = (dict(main.project.intervals_of(each)) for each in (study, alternative))
        yield f"intervals with {_written({part: now[part] for part in now if now[part] != was[part]} or now)}"
    elif key == "model":
        yield from _of_model(main, study, alternative)
    elif key == "estimator":
        yield _ESTIMATORS[now]
    elif key == "weights":
        yield f"weighted by {name(now)}" if now else "not weighted"
    elif key == "cluster":
        yield f"clustered by {name(now)}" if now else "not clustered"
    elif key == "data":
        yield f"read from {in_a_row(list(alternative.files.values()))}"
    elif key == "assume":
        yield f"assuming {in_a_row([f'“{name(each)}”' for each in now]) or 'nothing about the population'}"
    elif key == "include":
        yield from (f"restricted to “{c}”" for c in now if c not in was)
        yield from (f"not restricted to “{c}”" for c in was if c not in now)
        yield from (f"“{c}” taken as {now[c]}" for c in now if was.get(c, now[c]) != now[c])
    elif key == "derive":
        redefined = [name(column) for column in now if was.get(column, now[column]) != now[column]]
        added = [name(column) for column in now if column not in was]
        yield from [f"another definition of {in_a_row(redefined)}"] if redefined else ()
        yield from [f"{in_a_row(added)} derived"] if added else ()
        yield from (f"{name(column)} not derived" for column in was if column not in now)
    elif key == "e_values":
        yield "with E-values" if now else "without E-values"
    elif key == "contrasts":
        yield "other profiles compared"
    elif key == "missing":
        for part in (part for part in now if now[part] != was[part]):
            if part == "codes":
                yield f"{_written(now[part])} read as missing" if now[part] else "no code read as missing"
            elif part == "action":
                yield _ON_MISSING[now[part]]
            elif part == "imputations" and alternative.missing.imputes:
                yield f"{now[part]} imputations"
            elif alternative.missing.imputes:
                yield f"imputed with {in_a_row(list(map(name, now[part]))) or 'no further column'}"
    else:
        yield f"no {key.replace('_', ' ')}" if now is None else f"{key.replace('_', ' ')}: {_written(now)}"


def _of_model(main: View, study: Study, alternative: Study) -> Iterator[str]:
    before, formula = study.formula.variables, alternative.formula
    in_full = f"with the model {main.labels.terms(pieces_of(alternative.model))}"
    if study.contrasts != alternative.contrasts:  # what came or went may be the exposure
        yield in_full
        return
    if gone := [main.labels.noun(each) for each in before if each not in formula.variables]:
        yield f"not adjusted for {in_a_row(gone)}"
    if added := [main.labels.noun(each) for each in formula.variables if each not in before]:
        yield f"also adjusted for {in_a_row(added)}"
    terms = [{"".join(term.split()) for term in each.model.split("+")} for each in (study, alternative)]
    if terms[0] ^ terms[1] != {*before} ^ {*formula.variables}:  # more than plain terms came or went
        yield in_full


def _written(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_written(part)}" for key, part in value.items() if part is not None)
    if isinstance(value, list):
        return in_a_row([_written(part) for part in value])
    return value if isinstance(value, str) else json.dumps(value)


def declared_alternatives(view: View) -> dict[str, Study]:
    """With or without results, by the names of their studies."""
    return view.project.alternatives_of(view.findings.study)


def alternatives_in_words(main: View) -> list[str]:
    """For the methods: each one's name, and what it changes."""
    return [
        f"“{name_of(main, study)}” ({changes(main, study)})" for study in declared_alternatives(main).values()
    ]
