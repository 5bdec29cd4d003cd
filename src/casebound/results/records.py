"""What the numeric stages hand to the report and the audit trail.

No record holds the extract's rows, but some tell of single people: a count of one, a column's range, a value
that a note quotes, the time of a risk set. A field's type says how far it may go: see sharing.py.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf, nan
from typing import Any, Literal

from casebound.config.assumptions import DESIGN
from casebound.config.formula_syntax import Pieces
from casebound.config.studies import Traits
from casebound.errors import Key, Problem
from casebound.results.corrections import BiasTippingPoint, Edge
from casebound.results.curves import Curve, DoseCurve, Histogram, StrengthCurve, Timeline, TippingPoint
from casebound.results.imputation import Imputation
from casebound.results.notes import Note
from casebound.results.place import Level, Place, Scope, analysis_name, level_text, part_name
from casebound.results.sharing import InReports, Rounded, Safe

RESULT_COLUMNS = (
    "id",
    "study",
    "contrast",
    "assumption",
    "quantity",
    "stratum",
    "period",
    "bound_lower",
    "bound_upper",
    "estimate",
    "ci_lower",
    "ci_upper",
    "level",
    "method",
    "mc_se",
    "note",
)


@dataclass(frozen=True)
class Result:
    """One row of results.csv. A number that does not exist is NaN here, and empty in the file."""

    place: Safe[Place]
    quantity: Safe[str]
    bound_lower: Rounded[float]
    bound_upper: Rounded[float]
    estimate: Rounded[float] = nan
    ci_lower: Rounded[float] = nan
    ci_upper: Rounded[float] = nan
    level: Safe[float] = nan
    method: Safe[str] = ""
    mc_se: Rounded[float] = nan
    note: Rounded[str] = ""
    at_least: Safe[bool] = False  # the assumption is a range, so the interval reads "≥95%"
    digits: Safe[int] = 0  # in a release, the significant digits that its numbers were rounded to
    fewest: float = inf  # the smallest count that an exact result tells, by which `disclosure` withholds it

    @cached_property
    def id(self) -> str:
        return self.place.id(self.quantity)

    @cached_property
    def contrast(self) -> str:
        """Returns the name of its `Part`."""
        return self.place.part

    @property
    def assumption(self) -> str:
        return self.place.assumption

    @property
    def stratum(self) -> Level:
        return self.place.stratum

    @property
    def period(self) -> str:
        return self.place.period

    @property
    def scope(self) -> Scope:
        return Scope(self.stratum, self.period)

    @property
    def is_in_a_band(self) -> bool:
        """Is true if its period is a band of `ratio_changes`. Under `design`, no row has another kind."""
        return self.assumption == DESIGN and bool(self.period)

    def emptied(self) -> "Result":
        """Returns what stands in its place where it is withheld."""
        return Result(self.place, self.quantity, nan, nan, note="withheld")

    def as_row(self) -> dict[str, Any]:
        """Returns its cells in results.csv, by column."""
        named = {"study": self.place.analysis, "stratum": self.stratum.value}
        return {c: named[c] if c in named else getattr(self, c) for c in RESULT_COLUMNS}


def with_effects(rows: Iterable[Result], traits: Traits) -> tuple[Result, ...]:
    """Follows each of the design's ratios by its `effect`, if it has one. Old effects are replaced."""
    restated = []
    for row in (each for each in rows if each.quantity != traits.effect):
        restated.append(row)
        if traits.effect and row.quantity == traits.ratio:
            ratios = (row.bound_upper, row.bound_lower, row.estimate, row.ci_upper, row.ci_lower)
            columns = ("bound_lower", "bound_upper", "estimate", "ci_lower", "ci_upper")
            numbers: dict[str, Any] = {c: round(1 - x, 15) for c, x in zip(columns, ratios, strict=True)}
            restated.append(replace(row, quantity=traits.effect, **numbers))
    return tuple(restated)


@dataclass(frozen=True)
class FlowStep:
    """One line of the account of rows. People differ from rows where a study has `count`.

    In a person-time study `cases` holds events, and `referents` is 0. Here and in the other counts, None
    stands for one that disclosure control hides.
    """

    kind: Safe[Literal["read", "dropped", "analysed"]]
    code: Safe[str]  # report/counts.py has its words
    name: Safe[str]  # the column, the criterion or the files that the step concerns, if any
    rows: Safe[int | None]
    cases: Safe[int | None]
    referents: Safe[int | None]
    unclassified: Safe[int | None] = 0  # people whose outcome is missing


@dataclass(frozen=True)
class CohortCount:
    """A count of a whole cohort: the people `read`, who never enter or who `entered`, and what followed."""

    code: Safe[str]  # report/counts.py has its words
    name: Safe[str]  # the criterion or the file that it concerns, if any
    value: Safe[float | None]


NEVER_ENTER = ("excluded", "criterion_missing", "already_a_case", "never_at_risk")
PERSON_TIME = ("person_years", "person_time")  # where the times are dates, and where they are numbers


@dataclass(frozen=True)
class Tally:
    """A further count worth showing, such as the number of risk sets. `code` is its name in an id."""

    code: Safe[str]
    value: Safe[float | None]


@dataclass(frozen=True)
class CodeValue:
    """A value in a column of codes, and how many events have it."""

    value: InReports[str]
    events: InReports[int | None]


@dataclass(frozen=True)
class CodeMatches:
    """How many events one code of a list matched, and the commonest values that it matched or resembled."""

    column: Safe[str]  # of the events file
    code: Safe[str]  # as it is written in the list
    events: Safe[int | None]
    matched: InReports[tuple[CodeValue, ...]] = ()  # none if it matched only itself
    nearly: InReports[tuple[CodeValue, ...]] = ()  # those that no code of the list matched


@dataclass(frozen=True)
class Definition:
    """What came of one join or one derived column, in all the rows that were read, before `include`.

    The config's entry at `key` says how it was made. That ends in ("join", position) or ("derive", name).
    """

    name: Safe[str]  # the derived column, or the joined file
    key: Safe[Key]
    rows: int | None = None
    missing: Safe[int | None] = None  # the rows without a value or, in a join, without a partner
    levels: tuple[tuple[str, int | None], ...] = ()  # with the rows of each; 0 and 1 for true or false
    range: tuple[float, float] | None = None  # of a number or a date, so two people's values
    dates: bool = False  # the range is in days since 1970-01-01
    cut_points: Rounded[tuple[float, ...]] = ()
    rounded: Safe[bool] = False  # the cut points, by disclosure control
    matches: Safe[tuple[CodeMatches, ...]] = ()
    columns: Safe[tuple[str, ...]] = ()  # those that a join supplied


@dataclass(frozen=True)
class LevelCounts:
    """Analysed cases and referents at one level. In a person-time study `referents` is person-time."""

    variable: Safe[str]
    level: Safe[str]
    cases: Safe[float | None]
    referents: Safe[float | None]


@dataclass(frozen=True)
class Moments:
    """Mean and standard deviation of a numeric variable among the analysed cases and referents."""

    variable: Safe[str]
    cases: Rounded[tuple[float, float]]
    referents: Rounded[tuple[float, float]]


@dataclass(frozen=True)
class Characteristic:
    """One statistic of the included cases and referents, complete or not. None is hidden, or does not exist.

    `statistic` is total (of no variable), level, missing, mean, sd, lower_quartile, median or upper_quartile.
    With sampling weights each level has a percentage too, since that no longer follows from the counts.
    """

    variable: Safe[str]
    statistic: Safe[str]
    level: Safe[str]
    cases: Safe[float | None]
    referents: Safe[float | None]


@dataclass(frozen=True)
class Imbalance:
    """The standardised difference of a variable between the included cases and referents."""

    variable: Safe[str]
    value: Rounded[float | None]


@dataclass(frozen=True)
class Coefficient:
    term: Safe[str]
    estimate: Rounded[float]
    standard_error: Rounded[float]
    pieces: Safe[Pieces] = ()  # of `term`, for the report to label; the intercept has none


@dataclass(frozen=True)
class Setting:
    """What one variable is in the two profiles of a contrast. `averaged` and `observed` have no values."""

    variable: Safe[str]
    how: Safe[Literal["contrasted", "held", "stratum", "mean", "averaged", "observed"]]
    reference: Safe[str | float | None] = None
    exposed: Safe[str | float | None] = None


@dataclass(frozen=True)
class Part:
    """One value of the results' `contrast` column, and what it stands for. They stand in the tables' order.

    contrast     `smoking`: two profiles, as declared
    exposure     `drink`: all the levels together, with the p-values and the trend
    level        `drink:much`: one level, or one listed value, against the reference
    subgroup     `smoking:sex=male`, `drink:much:sex=male`: a contrast or a level within a subgroup
    interaction  `smoking:sex`: the test of all the subgroups together
    screened     `ham`: one column of a `screen`
    """

    contrast: Safe[str]  # the name in the config
    role: Safe[Literal["contrast", "exposure", "level", "subgroup", "interaction", "screened"]]
    level: Safe[str | float | None] = None  # the exposed value; for the exposure as a whole, the reference
    by: Safe[str] = ""  # the variable that forms the subgroups
    subgroup: Safe[str] = ""
    is_reference_subgroup: Safe[bool] = False
    estimable: Safe[bool] = True  # if not, it has no results
    withheld: Safe[bool] = False  # by a release, so that `estimable` is false whatever the fit gave
    excess_of_ratios: Safe[bool] = False  # its RERI under `design` is from ratios, and not from risks
    # A subgroup's rows, and an exposure's trend, come from a further model.
    model: Safe[str] = ""
    coefficients: Safe[tuple[Coefficient, ...]] = ()
    scores: Safe[tuple[tuple[str, float], ...]] = ()  # of the trend, by level

    # Why a screened column has no odds ratio, if it has none.
    obstacle: Safe[Literal["", "constant", "other_values", "no_comparison"]] = ""

    @property
    def exposed(self) -> str:
        """Returns the level that it compares with the reference, or "" unless it is one level of several."""
        return "" if self.level is None or self.role == "exposure" else level_text(self.level)

    @cached_property
    def name(self) -> str:
        return part_name(self.contrast, self.exposed, self.by, self.subgroup)


@dataclass(frozen=True)
class CellCounts:
    """Analysed cases and referents (or person-time) at one side of a contrast, in a subgroup or in all.

    They are counted at the contrast's own values, whatever it holds. Points on a scale have no counts.
    """

    contrast: Safe[str]  # the name in the config
    side: Safe[Literal["reference", "exposed"]]
    level: Safe[str | float | None]  # as in the `Part`; None for the reference, and for a plain contrast
    by: Safe[str]
    subgroup: Safe[str]
    cases: Safe[float | None]
    referents: Safe[float | None]


@dataclass(frozen=True)
class TableRows:
    """The rows of a table of rates that the results of one stratum and period used."""

    assumption: Safe[str]
    key: Safe[str]  # incidence or mortality
    file: Safe[str]
    column: Safe[str]
    stratum: Safe[str]
    period: Safe[str]
    rows: Safe[tuple[int, ...]]
    interaction_of: Safe[str] = ""  # they are the reference subgroup's, used only in this interaction


@dataclass(frozen=True)
class TenYears:
    """A line of the table of ten-year risks under `incidence`.

    Its numbers are the results with this `period`: `risk_reference` and `risk_exposed` of each plain
    contrast. They belong in that table alone. The period, such as `age=50-60`, can be no span's name.
    """

    period: Safe[str]
    start: Safe[int]
    end: Safe[int]


@dataclass(frozen=True)
class CohortRisk:
    """The risk that a study's cohort, or a subgroup of it, was observed to have, by Aalen-Johansen."""

    period: str
    subgroup: Level
    value: float


@dataclass(frozen=True)
class Distance:
    """How far an estimator lies from the truth in a scenario, as a share of it: 0.1 is 10% too high.

    Where the true rate ratio varies over time, the distance is to the nearest value that it takes.
    """

    assumption: Safe[str]
    quantity: Safe[str]
    controls: Safe[str]  # how the controls are chosen, in words
    from_rate_ratio: Rounded[float]
    from_risk_ratio: Rounded[float]


@dataclass(frozen=True)
class Method:
    """A design's own words, so that no other layer has to ask which design it is."""

    design: Safe[str]  # "classic case-control study"
    cases: Safe[str]  # "cases", or "events"
    referents: Safe[str]  # "controls", "base series", "person-time"
    model: Safe[str]  # "logistic regression"
    ratio: Safe[str]  # the quantity that the model gives without any assumption
    paragraph: Safe[str]  # for a methods section; the report adds the formula, assumptions and intervals
    references: Safe[tuple[str, ...]]
    formulas: Safe[Mapping[str, str]]  # quantity → how it is computed
    referents_are_time: Safe[bool] = False
    to_absolute: Safe[str] = ""  # follows `paragraph`, unless every absolute value comes from `incidence`


@dataclass(frozen=True)
class Findings:
    """Everything found in one study, or in one group of a `for_each` study."""

    place: Safe[Place]
    method: Safe[Method]
    results: Safe[tuple[Result, ...]] = ()
    withheld: Safe[tuple[Result, ...]] = ()  # they are empty, and only tables read them
    cohort: Safe[tuple[CohortCount, ...]] = ()  # the whole study's, in each of its groups
    dates_matched: Safe[tuple[str, ...]] = ()  # the columns whose calipers are in days
    flow: Safe[tuple[FlowStep, ...]] = ()
    tallies: Safe[tuple[Tally, ...]] = ()
    definitions: Safe[tuple[Definition, ...]] = ()
    description: Safe[tuple[LevelCounts | Moments, ...]] = ()
    characteristics: Safe[tuple[Characteristic | Imbalance, ...]] = ()
    imputation: Safe[Imputation | None] = None
    few_valued: tuple[str, ...] = ()  # the numbers whose mean and SD would give the counts of their values
    coefficients: Safe[tuple[Coefficient, ...]] = ()
    parts: Safe[tuple[Part, ...]] = ()
    cells: Safe[tuple[CellCounts, ...]] = ()
    profiles: Safe[Mapping[str, tuple[Setting, ...]]] = field(default_factory=dict)  # by the name of the part
    assumed: Safe[Mapping[str, str]] = field(default_factory=dict)  # assumption → what it says for this group
    assumed_briefly: Safe[Mapping[str, str]] = field(default_factory=dict)  # the same, as the value alone
    seeds: Safe[Mapping[tuple[str, str], int]] = field(default_factory=dict)  # by part and assumption
    curves: Safe[tuple[Curve, ...]] = ()
    timelines: tuple[Timeline, ...] = ()  # their steps are the times of single events
    table_rows: Safe[tuple[TableRows, ...]] = ()
    cohort_risks: tuple[CohortRisk, ...] = ()  # without censoring, each would give away its exact counts
    ten_years: Safe[tuple[TenYears, ...]] = ()
    dose_curves: Safe[tuple[DoseCurve, ...]] = ()
    strength_curves: Safe[tuple[StrengthCurve, ...]] = ()
    histograms: tuple[Histogram, ...] = ()  # their thin tails are counts of a few people
    tipping_points: Safe[tuple[TippingPoint, ...]] = ()
    bias_tipping_points: Safe[tuple[BiasTippingPoint, ...]] = ()
    edges: InReports[tuple[Edge, ...]] = ()
    distances: Safe[tuple[Distance, ...]] = ()
    labels: Safe[Mapping[str, str]] = field(default_factory=dict)  # variable labels stored in the extract
    notes: Safe[tuple[Note, ...]] = ()

    @property
    def study(self) -> str:
        """Returns its key in `Project.studies`."""
        return self.place.study_key

    @property
    def group(self) -> str:
        """Returns the value of `for_each`, or "" if the study has none."""
        return self.place.group.value

    @property
    def name(self) -> str:
        return self.place.analysis

    @property
    def screened(self) -> list[str]:
        """Names the columns of its `screen`."""
        return [part.name for part in self.parts if part.role == "screened"]


@dataclass(frozen=True)
class Failure:
    """A study or group without results. `sparse` alone leaves the exit code at 0."""

    study: Safe[str]
    group: Safe[str]
    cause: Safe[Literal["input", "sparse", "internal"]]
    problems: Safe[tuple[Problem, ...]]
    notes: tuple[Note, ...] = ()  # made before it failed, and often naming the cause

    @property
    def name(self) -> str:
        return analysis_name(self.study, self.group)


@dataclass(frozen=True)
class SetTable:
    """A table with a row for each risk set. A column is an array, or one text for all rows."""

    study: str
    group: str
    contrast: str
    assumption: str
    columns: Mapping[str, Any]
