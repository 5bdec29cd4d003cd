"""What the numeric stages hand to the report and the audit trail.

No record holds the extract's rows, but some tell of single people: a count of one, a column's range, a value
that a note quotes, the time of a risk set. results/run.py decides what may be written.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from math import nan
from typing import Any, Literal

from casebound.config.formula_syntax import Pieces
from casebound.errors import Key, Problem
from casebound.results.curves import Curve, DoseCurve, Histogram, StrengthCurve, Timeline, TippingPoint
from casebound.results.imputation import Imputation
from casebound.results.notes import Note
from casebound.results.place import Level, Place, Scope, analysis_name, level_text, part_name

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

    place: Place
    quantity: str
    bound_lower: float
    bound_upper: float
    estimate: float = nan
    ci_lower: float = nan
    ci_upper: float = nan
    level: float = nan
    method: str = ""
    mc_se: float = nan
    note: str = ""
    at_least: bool = False  # the assumption is a range, so the interval reads "≥95%"
    digits: int = 0  # in a release, the significant digits that its numbers were rounded to

    @cached_property
    def id(self) -> str:
        return self.place.id(self.quantity)

    @cached_property
    def contrast(self) -> str:
        """The name of its `Part`."""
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

    def as_row(self) -> dict[str, Any]:
        """Its cells in results.csv, by column."""
        named = {"study": self.place.analysis, "stratum": self.stratum.value}
        return {c: named[c] if c in named else getattr(self, c) for c in RESULT_COLUMNS}


@dataclass(frozen=True)
class FlowStep:
    """One line of the account of rows. People differ from rows where a study has `count`.

    In a person-time study `cases` holds events, and `referents` is 0. Here and in the other counts, None
    stands for one that disclosure control hides.
    """

    kind: Literal["read", "dropped", "analysed"]
    code: str  # report/content/counts.py has its words
    name: str  # the column, the criterion or the files that the step concerns, if any
    rows: int | None
    cases: int | None
    referents: int | None
    unclassified: int | None = 0  # people whose outcome is missing


@dataclass(frozen=True)
class Tally:
    """A further count worth showing, such as the number of risk sets. `code` is its name in an id."""

    code: str
    value: float | None


@dataclass(frozen=True)
class CodeValue:
    """A value in a column of codes, and how many events have it."""

    value: str
    events: int | None


@dataclass(frozen=True)
class CodeMatches:
    """How many events one code of a list matched, and the commonest values that it matched or resembled."""

    column: str  # of the events file
    code: str  # as it is written in the list
    events: int | None
    matched: tuple[CodeValue, ...] = ()  # none if it matched only itself
    nearly: tuple[CodeValue, ...] = ()  # those that no code of the list matched


@dataclass(frozen=True)
class Definition:
    """What came of one join or one derived column, in all the rows that were read, before `include`.

    The config's entry at `key`, which is ("join", position) or ("derive", name), says how it was made.
    """

    name: str  # the derived column, or the joined file
    key: Key
    rows: int | None = None
    missing: int | None = None  # the rows without a value or, in a join, without a partner
    levels: tuple[tuple[str, int | None], ...] = ()  # with the rows of each; 0 and 1 for true or false
    range: tuple[float, float] | None = None  # of a number or a date
    dates: bool = False  # the range is in days since 1970-01-01
    cut_points: tuple[float, ...] = ()
    rounded: bool = False  # the cut points, by disclosure control
    matches: tuple[CodeMatches, ...] = ()
    columns: tuple[str, ...] = ()  # those that a join supplied


@dataclass(frozen=True)
class LevelCounts:
    """Analysed cases and referents at one level. In a person-time study `referents` is person-time."""

    variable: str
    level: str
    cases: float | None
    referents: float | None


@dataclass(frozen=True)
class Moments:
    """Mean and standard deviation of a numeric variable among the analysed cases and referents."""

    variable: str
    cases: tuple[float, float]
    referents: tuple[float, float]


@dataclass(frozen=True)
class Characteristic:
    """One statistic of the included cases and referents, complete or not. None is hidden, or does not exist.

    `statistic` is total (of no variable), level, missing, mean, sd, lower_quartile, median or upper_quartile.
    With sampling weights each level has a percentage too, since that no longer follows from the counts.
    """

    variable: str
    statistic: str
    level: str
    cases: float | None
    referents: float | None


@dataclass(frozen=True)
class Imbalance:
    """The standardised difference of a variable between the included cases and referents."""

    variable: str
    value: float | None


@dataclass(frozen=True)
class Coefficient:
    term: str
    estimate: float
    standard_error: float
    pieces: Pieces = ()  # of `term`, for the report to label; the intercept has none


@dataclass(frozen=True)
class Setting:
    """What one variable is in the two profiles of a contrast. `averaged` and `observed` have no values."""

    variable: str
    how: Literal["contrasted", "held", "stratum", "mean", "averaged", "observed"]
    reference: str | float | None = None
    exposed: str | float | None = None


@dataclass(frozen=True)
class Part:
    """One value of the results' `contrast` column, and what it stands for. They stand in the tables' order.

    contrast     `smoking`: two profiles, as declared
    exposure     `drink`: all the levels together, with the p-values and the trend
    level        `drink:much`: one level, or one listed value, against the reference
    subgroup     `smoking:sex=male`, `drink:much:sex=male`: a contrast or a level within a subgroup
    interaction  `smoking:sex`: the test of all the subgroups together
    """

    contrast: str  # the name in the config
    role: Literal["contrast", "exposure", "level", "subgroup", "interaction"]
    level: str | float | None = None  # the exposed value; for the exposure as a whole, the reference
    by: str = ""  # the variable that forms the subgroups
    subgroup: str = ""
    is_reference_subgroup: bool = False
    estimable: bool = True  # if not, it has no results
    withheld: bool = False  # by a release, so that `estimable` is false whatever the fit gave
    excess_of_ratios: bool = False  # its RERI under `design` is from the model's ratios, and not from risks
    # A subgroup's rows, and an exposure's trend, come from a further model.
    model: str = ""
    coefficients: tuple[Coefficient, ...] = ()
    scores: tuple[tuple[str, float], ...] = ()  # of the trend, by level

    @property
    def exposed(self) -> str:
        """The level that it compares with the reference. Empty unless it is one level of several."""
        return "" if self.level is None or self.role == "exposure" else level_text(self.level)

    @cached_property
    def name(self) -> str:
        return part_name(self.contrast, self.exposed, self.by, self.subgroup)


@dataclass(frozen=True)
class CellCounts:
    """Analysed cases and referents (or person-time) at one side of a contrast, in a subgroup or in all.

    They are counted at the contrast's own values, whatever it holds. Points on a scale have no counts.
    """

    contrast: str  # the name in the config
    side: Literal["reference", "exposed"]
    level: str | float | None  # as in the `Part`; None for the reference, and for a plain contrast
    by: str
    subgroup: str
    cases: float | None
    referents: float | None


@dataclass(frozen=True)
class TableRows:
    """The rows of a table of rates that the results of one stratum and period used."""

    assumption: str
    key: str  # incidence or mortality
    file: str
    column: str
    stratum: str
    period: str
    rows: tuple[int, ...]
    interaction_of: str = ""  # they are the reference subgroup's, and enter only this contrast's interaction


@dataclass(frozen=True)
class TenYears:
    """A line of the table of ten-year risks under `incidence`.

    Its numbers are the results with this `period`: `risk_reference` and `risk_exposed` of each plain
    contrast. They belong in that table alone. The period, such as `age=50-60`, can be no span's name.
    """

    period: str
    start: int
    end: int


@dataclass(frozen=True)
class Distance:
    """How far an estimator lies from the truth in a scenario, as a share of it: 0.1 is 10% too high.

    Where the true rate ratio varies over time, the distance is to the nearest value that it takes.
    """

    assumption: str
    quantity: str
    controls: str  # how the controls are chosen, in words
    from_rate_ratio: float
    from_risk_ratio: float


@dataclass(frozen=True)
class Method:
    """A design's own words, so that no other layer has to ask which design it is."""

    design: str  # "classic case-control study"
    cases: str  # "cases", or "events"
    referents: str  # "controls", "base series", "person-time"
    model: str  # "logistic regression"
    ratio: str  # the quantity that the model gives without any assumption
    paragraph: str  # for a methods section; the report adds the formula, assumptions and interval settings
    references: tuple[str, ...]
    formulas: Mapping[str, str]  # quantity → how it is computed
    referents_are_time: bool = False
    to_absolute: str = ""  # follows `paragraph`, unless every absolute value comes from `incidence`


@dataclass(frozen=True)
class Findings:
    """Everything found in one study, or in one group of a `for_each` study."""

    place: Place
    method: Method
    results: tuple[Result, ...] = ()
    withheld: tuple[Result, ...] = ()  # by a release. They are empty, so nothing is worded or drawn from them
    flow: tuple[FlowStep, ...] = ()
    tallies: tuple[Tally, ...] = ()
    definitions: tuple[Definition, ...] = ()
    description: tuple[LevelCounts | Moments, ...] = ()
    characteristics: tuple[Characteristic | Imbalance, ...] = ()
    imputation: Imputation | None = None
    few_valued: tuple[str, ...] = ()  # the numbers whose mean and SD would give the counts of their values
    coefficients: tuple[Coefficient, ...] = ()
    parts: tuple[Part, ...] = ()
    cells: tuple[CellCounts, ...] = ()
    profiles: Mapping[str, tuple[Setting, ...]] = field(default_factory=dict)  # by the name of the part
    assumed: Mapping[str, str] = field(default_factory=dict)  # assumption → what it says for this group
    assumed_briefly: Mapping[str, str] = field(default_factory=dict)  # the same, as the value alone
    seeds: Mapping[tuple[str, str], int] = field(default_factory=dict)  # by part and assumption
    curves: tuple[Curve, ...] = ()
    timelines: tuple[Timeline, ...] = ()
    table_rows: tuple[TableRows, ...] = ()
    ten_years: tuple[TenYears, ...] = ()
    dose_curves: tuple[DoseCurve, ...] = ()
    strength_curves: tuple[StrengthCurve, ...] = ()
    histograms: tuple[Histogram, ...] = ()
    tipping_points: tuple[TippingPoint, ...] = ()
    distances: tuple[Distance, ...] = ()
    labels: Mapping[str, str] = field(default_factory=dict)  # variable labels stored in the extract
    notes: tuple[Note, ...] = ()

    @property
    def study(self) -> str:
        """Its key in `Project.studies`."""
        return self.place.study_key

    @property
    def group(self) -> str:
        """Empty without `for_each`."""
        return self.place.group.value

    @property
    def name(self) -> str:
        return self.place.analysis


@dataclass(frozen=True)
class Failure:
    """A study or group without results. `sparse` alone leaves the exit code at 0."""

    study: str
    group: str
    cause: Literal["input", "sparse", "internal"]
    problems: tuple[Problem, ...]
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
