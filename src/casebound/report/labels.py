"""The words for parameters, columns and levels, the same in every output."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from casebound.config.formula_syntax import Mention, Pieces
from casebound.config.studies import Study
from casebound.extracts.table import as_number
from casebound.results.records import Findings

AXES = {
    "tau": "Share of the population who are cases (τ)",
    "reference_risk": "Risk in the reference profile",
    "sampling_fraction": "Share of each risk set sampled",
    "at_risk": "Number at risk in each risk set",
    "total_person_time": "Total person-time",
    "overall_rate": "Overall rate",
    "cohort_size": "Size of the cohort",
    "scale": "Incidence, as a multiple of the declared rates",
}

_TITLE = "label"  # among the labels of a column's levels, the key for the column's own
_STEM = 5  # a shorter name may stand inside another word by chance
_WITH_UNIT = re.compile(r"(.+?) \((?:in )?([^()]+)\)")
_AMOUNT = re.compile(r"[^A-Za-z]*\d[^A-Za-z]*")
_PEOPLE = re.compile(
    r"[^\W\d]\D*?(?:(?:er|or|ant|ent|ic|ist|ian|ult|male|boy|girl)s|men|people|children)|[Mm]en"
)
_PEOPLE_WHO = re.compile(r"(?:those|people|patients|men|women|children) (?:with|without|who) ", re.IGNORECASE)
_ADJECTIVE = re.compile(r"[a-z]{3,}(?:[ -][a-z]+)?")
_PERSON = re.compile(r"(?:.* )?(?:smoker|drinker|user|carrier|worker)")
_NAMED_AFTER = re.compile(
    r"\S+(?:['’]s?| (?:index|score|scale|grade|class|stage|syndrome|disease|virus))\b.*"
)
_ANSWERS = {"yes", "no", "true", "false", "none", "not", "missing", "unknown", "other", "present", "absent"}


def either(names: Sequence[str]) -> str:
    return " or ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))


def with_article(phrase: str) -> str:
    return f"{'an' if phrase[0].lower() in 'aeiou' else 'a'} {phrase}"


@dataclass(frozen=True)
class Labels:
    """The user's own words for a study: its `labels` first, then labels stored in the extract."""

    study: Study
    findings: Findings
    assumptions: Mapping[str, str] = field(default_factory=dict)  # words for those that have no label

    def name(self, name: str) -> str:
        """Returns the label of a column, contrast, assumption or period, or else its name."""
        label = self.study.labels.get(name)
        label = label.get(_TITLE) if isinstance(label, dict) else label
        return label if isinstance(label, str) else self.findings.labels.get(name, name)

    def period(self, name: str) -> str:
        return name.replace("_", " ") if self.name(name) == name else self.name(name)

    def assumption(self, name: str) -> str:
        return self.assumptions.get(name, name) if self.name(name) == name else self.name(name)

    def in_a_sentence(self, name: str) -> str:
        """A label stands in quotes, since it may be several words."""
        return name if self.name(name) == name else f"“{self.name(name)}”"

    def level(self, column: str, level: str | float) -> str:
        text = level if isinstance(level, str) else f"{level:.6g}"
        labels = self.study.labels.get(column)
        for written, label in labels.items() if isinstance(labels, dict) else ():
            number = as_number(written)
            if written.casefold() == text.casefold() or (number is not None and number == as_number(text)):
                return label
        shared = self.study.labels.get(text)
        return shared if isinstance(shared, str) else text

    def setting(self, column: str, level: str | float) -> str:
        """Says who has the level: heavy drinkers, alcohol 120+ g/day, unfavourable histology."""
        name, value = self.noun(column), self.level(column, level)
        labelled = value != (level if isinstance(level, str) else f"{level:.6g}")
        names_it = f" {name} ".casefold() in f" {value} ".casefold()
        echoes = len(name) > _STEM and name[:-2].casefold() in value.casefold()  # premenopausal, of menopause
        people = _PEOPLE.fullmatch(value) or _PEOPLE_WHO.match(value)
        if echoes or value.casefold() in ("men", "women") or (labelled and (names_it or people)):
            return value
        if _AMOUNT.fullmatch(value):
            if measured := _WITH_UNIT.fullmatch(name):
                return f"{measured[1]} {value} {measured[2]}"
            return f"{name} = {value}" if value in ("0", "1") else f"{name} {value}"  # these may be codes
        person = _PERSON.fullmatch(name)
        if name == "exposed" and value.lower() in ("yes", "no"):
            return "the exposed" if value.lower() == "yes" else "the unexposed"
        if person and " " not in name and value.lower() in ("yes", "no"):
            return f"{name}s" if value.lower() == "yes" else f"non-{name}s"
        if _ADJECTIVE.fullmatch(value) and value not in _ANSWERS and name.islower() and "(" not in name:
            return f"{value} {name}{'s' if person else ''}"
        return f"{name}: {value}"

    def among(self, column: str, level: str | float) -> str:
        """Names a subgroup or a stratum: among heavy smokers, or with age 65+."""
        setting = self.setting(column, level)
        people = _PEOPLE.fullmatch(setting) or _PEOPLE_WHO.match(setting)
        return f"{'among' if people else 'with'} {setting}"

    def noun(self, column: str) -> str:
        """Names a column inside a sentence. An acronym, or a Charlson index, keeps its capital."""
        name = self.name(column)
        if name == column:
            return name.replace("_", " ")
        ordinary = re.match(r"[A-Z][a-z]+\b(?! [A-Z][a-z])", name) and not _NAMED_AFTER.fullmatch(name)
        return name[0].lower() + name[1:] if ordinary else name

    def terms(self, pieces: Pieces) -> str:
        """Words a model's formula, or a coefficient's term such as `stage[2]:age`."""
        return "".join(map(self._piece, pieces))

    def _piece(self, piece: str | Mention) -> str:
        if isinstance(piece, str):
            return " × " if piece == ":" else piece
        name = self.name(piece.column)
        return name if piece.level is None else f"{name} = {self.level(piece.column, piece.level)}"
