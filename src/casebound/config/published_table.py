"""The study that a published table of counts stands for, as `casebound table` is given it."""

from dataclasses import dataclass, fields
from typing import Any

from casebound.errors import InputError

Pair = tuple[float, float]
Assumed = str | tuple[str, str]  # one value or a range, as typed

_SOURCE = "Given on the command line"
_GOES_WITH = {
    "controls": {"cases", "tau"},
    "base": {"cases", "cases_in_base"},
    "person_time": {"cases", "follow_up", "relative"},
    "base_series": {"cases", "total_person_time", "overall_rate", "follow_up"},
    "rates": {"exposed_share", "follow_up"},
}
_OPTIONAL = {"tau", "relative", "total_person_time", "overall_rate"}


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


@dataclass(frozen=True)
class PublishedTable:
    """Each pair of counts or rates is for the exposed, then the unexposed."""

    cases: Pair | None = None
    controls: Pair | None = None
    base: Pair | None = None
    cases_in_base: Pair | None = None
    base_series: Pair | None = None
    person_time: Pair | None = None
    rates: Pair | None = None
    tau: Assumed | None = None
    total_person_time: Assumed | None = None
    overall_rate: Assumed | None = None
    exposed_share: float | None = None
    follow_up: float | None = None
    relative: bool | None = None

    def __post_init__(self) -> None:
        given = {field.name for field in fields(self) if getattr(self, field.name) is not None}
        if len(kinds := given & _GOES_WITH.keys()) != 1:
            raise InputError(
                f"Give exactly one of {', '.join(map(_flag, _GOES_WITH))}. See casebound table --help."
            )
        kind = kinds.pop()
        if spare := sorted(given - _GOES_WITH[kind] - {kind}):
            raise InputError(f"{_flag(spare[0])} does not go with {_flag(kind)}.")
        if absent := sorted(_GOES_WITH[kind] - given - _OPTIONAL - (set() if self.rates else {"follow_up"})):
            raise InputError(f"{_flag(kind)} needs {_flag(absent[0])} too.")
        for name in given & {"cases", "controls", "base", "cases_in_base", "base_series"}:
            if min(getattr(self, name)) < 0:
                raise InputError(f"{_flag(name)} takes counts, which cannot be negative.")
        if self.person_time and not min(self.person_time) > 0:
            raise InputError("--person-time must be above 0 in both groups.")
        groups = {
            "events" if self.person_time else "cases": self.cases,
            "controls": self.controls,
            "referents": self.base_series,
        }
        for name, counts in groups.items():
            if counts and not any(counts):
                raise InputError(f"the table has no {name}.")

    @property
    def lines(self) -> dict[str, Pair]:
        """Returns the table as it was given, to echo it."""
        named = {
            "Cases": self.cases,
            "Controls": self.controls,
            "Base series": self.base or self.base_series,
            "Cases in the base series": self.cases_in_base,
            "Person-time": self.person_time,
            "Rate": self.rates,
        }
        return {name: pair for name, pair in named.items() if pair}

    def declared(self) -> tuple[dict[str, Any], list[dict[str, Any]]]:
        """Returns the config, and the rows of its extract."""
        if self.rates:
            population = {
                "closed": True,
                "times": [0, self.follow_up],
                "size": 100_000,  # no result depends on it
                "exposed": self.exposed_share,
                "rate_exposed": self.rates[0],
                "rate_reference": self.rates[1],
            }
            return _config({"design": "scenario"}, {"declared": {"population": population}}), []
        keys, assumptions, rows = self._design()
        contrast = {"reference": {"exposed": "no"}, "exposed": {"exposed": "yes"}}
        study = {"data": "the table", "model": "exposed", "contrasts": {"exposure": contrast}, **keys}
        extract = [
            {"exposed": level, **{column: pair[i] for column, pair in row.items()}}
            for row in rows
            for i, level in enumerate(("yes", "no"))
        ]
        return _config(study, assumptions), extract

    def _design(self) -> tuple[dict[str, Any], dict[str, Any], list[dict[str, Any]]]:
        counted, yes, no = {"outcome": {"column": "case", "case": 1}, "count": "n"}, (1, 1), (0, 0)
        if self.person_time:
            keys = {"events": "events", "person_time": "time", "relative": bool(self.relative)}
            rows = [{"events": self.cases, "time": self.person_time}]
            return {"design": "person_time", "follow_up": self.follow_up, **keys}, {}, rows
        if self.base and self.cases and self.cases_in_base:
            outside, healthy = (
                [n - both for n, both in zip(pair, self.cases_in_base, strict=True)]
                for pair in (self.cases, self.base)
            )
            if min(*outside, *healthy) < 0:
                raise InputError(
                    "--cases-in-base cannot exceed --cases or --base: both include these people."
                )
            if not any(healthy):
                raise InputError("the table has no non-cases.")
            groups = [(outside, yes, no), (self.cases_in_base, yes, yes), (healthy, no, yes)]
            marked = {"in_base": {"column": "base", "value": 1}, "tables": True}
            return (
                {"design": "case_base", **counted, **marked},
                {},
                [{"n": n, "case": case, "base": base} for n, case, base in groups],
            )
        rows = [{"n": self.cases, "case": yes}, {"n": self.controls or self.base_series, "case": no}]
        given = {name: getattr(self, name) for name in ("tau", "total_person_time", "overall_rate")}
        assumptions = {name: {name: value} for name, value in given.items() if value is not None}
        if self.base_series:
            return {"design": "base_series", "follow_up": self.follow_up, **counted}, assumptions, rows
        return {"design": "classic", **counted}, {**assumptions, "unknown": {"tau": "unknown"}}, rows


def _config(study: dict[str, Any], assumptions: dict[str, Any]) -> dict[str, Any]:
    labels = {
        "tau": "τ as given",
        "unknown": "τ unknown",
        "total_person_time": "Person-time as given",
        "overall_rate": "Rate as given",
    }
    return {
        "assumptions": {name: {**keys, "source": _SOURCE} for name, keys in assumptions.items()},
        "studies": {"table": {**study, "title": "In words", "labels": labels, "assume": list(assumptions)}},
    }
