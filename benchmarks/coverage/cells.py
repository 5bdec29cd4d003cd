"""The cells of the study. `cases` is the number sampled or, in a cohort, the number expected."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from benchmarks.coverage import published, surveys
from benchmarks.coverage.cohorts import Followed, density
from benchmarks.coverage.mortal_cohorts import density_with_deaths
from benchmarks.coverage.populations import Conditions, base_series, case_base, classic, matched, person_time
from benchmarks.coverage.registries import REGISTERED, registry
from benchmarks.coverage.surveys import Surveyed
from benchmarks.coverage.truth import World

RARE, COMMON = 0.01, 0.15


@dataclass(frozen=True)
class Cell:
    design: str
    conditions: str
    cases: int
    world: Callable[[], World]
    both_methods: bool = False
    ranges: bool = False  # whether the truth is also declared by ranges, besides as a point

    @property
    def name(self) -> str:
        return f"{self.design}: {self.conditions}"


def _cell(
    make: Callable[..., World], c: Conditions, both_methods: bool = False, ranges: bool = False
) -> Cell:
    extras = {
        "confounder": c.confounder,
        "strata": c.strata,
        f"{c.missing:.0%} missing": c.missing,
        f"1:{c.controls} sampling": c.controls != 2,
        c.estimator: c.estimator != "maximum_likelihood",
    }
    if isinstance(c, Followed):
        extras["late entry"] = c.late_entry
        extras[f"{c.tied_times} tied times"] = c.tied_times
        extras[f"{c.cases_sampled:.0%} of cases"] = c.cases_sampled < 1
        extras[f"{c.excluded:.0%} excluded"] = c.excluded
    if isinstance(c, Surveyed):
        extras |= {"`weights`": c.weighted, f"{c.clusters} clusters": c.clusters}
    said = [f"{c.cases} cases", f"risk {c.level:.0%}", f"{c.exposed:.0%} exposed", f"ratio {c.ratio:g}"]
    conditions = ", ".join([*said, *(words for words, applies in extras.items() if applies)])
    return Cell(make.__name__, conditions, c.cases, partial(make, c), both_methods, ranges or both_methods)


CELLS = (
    _cell(classic, Conditions(1000, RARE, 0.1, 0.5), both_methods=True),
    _cell(classic, Conditions(350, COMMON, 0.4, 3, confounder=True), both_methods=True),
    _cell(classic, Conditions(400, COMMON, 0.1, 1, confounder=True, missing=0.1)),
    _cell(classic, Conditions(400, RARE, 0.4, 3, strata=True), ranges=True),
    _cell(classic, Conditions(400, COMMON, 0.4, 0.5, confounder=True, strata=True)),
    _cell(classic, Conditions(100, COMMON, 0.4, 1)),
    _cell(classic, Conditions(100, RARE, 0.1, 3), ranges=True),
    _cell(classic, Conditions(100, RARE, 0.1, 0.5)),
    _cell(classic, Conditions(50, COMMON, 0.4, 3, confounder=True), ranges=True),
    _cell(classic, Conditions(50, RARE, 0.1, 3, estimator="firth")),
    _cell(classic, Conditions(100, RARE, 0.4, 3, estimator="bias_corrected")),
    _cell(matched, Conditions(200, COMMON, 0.4, 3, controls=1), both_methods=True),
    _cell(matched, Conditions(400, RARE, 0.1, 0.5, confounder=True, missing=0.1)),
    _cell(matched, Conditions(50, COMMON, 0.4, 1), ranges=True),
    _cell(density, Followed(400, COMMON, 0.4, 3, controls=4), both_methods=True),
    _cell(density, Followed(300, RARE, 0.1, 3, confounder=True)),
    _cell(density, Followed(1000, COMMON, 0.1, 0.5, late_entry=True), ranges=True),
    _cell(density, Followed(400, COMMON, 0.4, 1, strata=True, missing=0.1)),
    _cell(density, Followed(300, COMMON, 0.4, 3, tied_times=20), both_methods=True),
    _cell(density, Followed(400, COMMON, 0.1, 3, tied_times=5)),
    _cell(density, Followed(100, RARE, 0.4, 0.5, cases_sampled=0.5)),
    _cell(density, Followed(300, COMMON, 0.4, 3, excluded=0.6), ranges=True),
    _cell(density, Followed(50, COMMON, 0.4, 3)),
    _cell(density_with_deaths, Conditions(300, COMMON, 0.4, 3)),
    _cell(density_with_deaths, Conditions(400, COMMON, 0.4, 0.5, strata=True)),
    _cell(case_base, Conditions(400, COMMON, 0.4, 3, confounder=True), both_methods=True),
    _cell(case_base, Conditions(1000, RARE, 0.1, 0.5)),
    _cell(case_base, Conditions(100, COMMON, 0.4, 1, missing=0.1)),
    _cell(person_time, Conditions(300, RARE, 0.1, 3, strata=True), both_methods=True),
    _cell(person_time, Conditions(100, COMMON, 0.4, 0.5, confounder=True), both_methods=True),
    _cell(person_time, Conditions(50, RARE, 0.4, 1)),
    _cell(base_series, Conditions(400, COMMON, 0.4, 3, strata=True), both_methods=True),
    _cell(base_series, Conditions(1000, RARE, 0.1, 0.5, confounder=True, missing=0.1)),
    _cell(base_series, Conditions(100, RARE, 0.4, 1), ranges=True),
    *(Cell(c.design, c.conditions, c.cases, partial(registry, c)) for c in REGISTERED),
    _cell(surveys.classic, Surveyed(500, COMMON, 0.4, 3, confounder=True, clusters=150, weighted=True)),
    _cell(surveys.classic, Surveyed(600, RARE, 0.4, 3, strata=True, weighted=True)),
    _cell(surveys.base_series, Surveyed(600, RARE, 0.4, 3, clusters=150, weighted=True)),
    _cell(surveys.matched, Surveyed(600, COMMON, 0.4, 3, controls=1, clusters=150)),
    _cell(surveys.density, Surveyed(800, RARE, 0.4, 3, clusters=200)),
    _cell(surveys.case_base, Surveyed(600, 0.05, 0.4, 3, clusters=200)),
    _cell(surveys.person_time, Surveyed(800, RARE, 0.4, 3, clusters=250)),
    Cell("base_series", "`incidence`, `weights`, households", 600, partial(surveys.incidence, 400)),
    *(
        Cell("case_base", f"Chui and Lee's table {n}", 550, partial(published.chui_lee, n), True)
        for n in (1, 2, 3)
    ),
    Cell("classic", "the Wilms cohort, crude", 300, partial(published.wilms_classic, False)),
    Cell("classic", "the Wilms cohort, standardised", 300, partial(published.wilms_classic, True)),
    Cell("case_base", "the Wilms cohort, standardised", 571, published.wilms_case_base),
    Cell("density", "the Wilms cohort, five-year risks", 571, published.wilms_density),
)
