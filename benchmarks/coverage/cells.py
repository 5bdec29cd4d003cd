"""The cells of the study. `cases` is the number sampled or, in a cohort, the number expected."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from benchmarks.coverage import biased, gaps, priors, published, surveys
from benchmarks.coverage.cohorts import Followed, density
from benchmarks.coverage.fading import in_two_bands
from benchmarks.coverage.matched_cohorts import matched_cohort
from benchmarks.coverage.mortal_cohorts import density_with_deaths
from benchmarks.coverage.populations import Conditions, base_series, case_base, classic, matched, person_time
from benchmarks.coverage.registries import REGISTERED, Registered, registry
from benchmarks.coverage.subcohorts import case_cohort
from benchmarks.coverage.surveys import Surveyed
from benchmarks.coverage.truth import World, Worlds

RARE, COMMON = 0.01, 0.15
_IN_A_SURVEY = Surveyed(400, COMMON, 0.4, 3, confounder=True, clusters=150, weighted=True)
_SEPARATING = Conditions(30, RARE, 0.022, 12, estimator="firth")
_NEARLY_NONE = Conditions(40, RARE, 0.5, 0.024)


@dataclass(frozen=True)
class Cell:
    design: str
    conditions: str
    cases: int
    world: Callable[[], World | Worlds]
    both_methods: bool = False
    ranges: bool = False  # whether the truth is also declared by ranges, besides as a point
    imputes: bool = False
    effort: float = 1  # its share of the usual number of replicates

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


def _imputed(
    design: str, make: Callable[..., World], c: Conditions | Registered, what: str, gaps_in: str = "z"
) -> Cell:
    world = partial(gaps.with_imputed, make, gaps_in, "x" if gaps_in == "z" else "z", c)
    return Cell(design, f"{c.cases} cases, {what} imputed", c.cases, world, imputes=True, effort=0.5)


def _banded(design: str, c: Conditions, later: float) -> Cell:
    conditions = f"{c.cases} cases, `ratio_changes`, ratio {c.ratio:g} and then {later:g}"
    conditions += ", confounder" * c.confounder
    return Cell(design, conditions, c.cases, partial(in_two_bands, design, c, later), effort=0.5)


def _misreported(
    make: Callable[..., World], c: Conditions, selects: bool = False, ranges: bool = False
) -> Cell:
    cell, world = _cell(make, c, ranges=ranges), partial(biased.misreported, make, c, selects)
    said = f"{cell.conditions}, `misclassified`{', `selection`' * selects}"
    return replace(cell, conditions=said, world=world, effort=0.2)


def _confounded(make: Callable[..., World], c: Conditions, power: int) -> Cell:
    cell, world = _cell(make, c, ranges=True), partial(biased.confounded, make, c, power)
    said = f"{cell.conditions}, `confounding` at its {'lower' if power > 0 else 'upper'} bound"
    return replace(cell, conditions=said, world=world, effort=0.2)


def _prior(make: Callable[..., World], what: str, confounder: bool = False) -> Cell:
    worlds = partial(make, Conditions(300, 0.1, 0.4, 3, confounder))
    return Cell("classic", f"300 cases, {what}", 300, lambda: worlds, ranges=True)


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
    replace(_cell(density, Followed(800, 0.104, 0.3, 5, controls=1, tied_times=5)), effort=2),
    _cell(density, Followed(100, RARE, 0.4, 0.5, cases_sampled=0.5)),
    _cell(density, Followed(300, COMMON, 0.4, 3, excluded=0.6), ranges=True),
    _cell(density, Followed(50, COMMON, 0.4, 3)),
    _banded("density", Conditions(400, COMMON, 0.4, 5), 1),
    _banded("density", Conditions(300, RARE, 0.4, 3, confounder=True), 3),
    _cell(density_with_deaths, Conditions(300, COMMON, 0.4, 3)),
    _cell(density_with_deaths, Conditions(400, COMMON, 0.4, 0.5, strata=True)),
    replace(_cell(matched_cohort, Conditions(300, 0.03, 0.3, 3, controls=4, missing=0.3)), effort=0.5),
    replace(_cell(matched_cohort, Conditions(500, 0.05, 0.4, 2, strata=True)), effort=0.5),
    _cell(case_base, Conditions(400, COMMON, 0.4, 3, confounder=True), both_methods=True),
    _cell(case_base, Conditions(1000, RARE, 0.1, 0.5)),
    _cell(case_base, Conditions(100, COMMON, 0.4, 1, missing=0.1)),
    _cell(case_cohort, Followed(400, 0.05, 0.4, 3, confounder=True, late_entry=True)),
    _cell(case_cohort, Followed(300, RARE, 0.1, 0.5, excluded=0.4), ranges=True),
    _cell(case_cohort, Followed(200, COMMON, 0.4, 1, missing=0.1)),
    _banded("case_cohort", Conditions(400, 0.05, 0.4, 5), 1),
    _banded("case_cohort", Conditions(300, 0.05, 0.4, 3, confounder=True), 3),
    _cell(person_time, Conditions(300, RARE, 0.1, 3, strata=True), both_methods=True),
    _cell(person_time, Conditions(100, COMMON, 0.4, 0.5, confounder=True), both_methods=True),
    _cell(person_time, Conditions(50, RARE, 0.4, 1)),
    _cell(base_series, Conditions(400, COMMON, 0.4, 3, strata=True), both_methods=True),
    _cell(base_series, Conditions(1000, RARE, 0.1, 0.5, confounder=True, missing=0.1)),
    _cell(base_series, Conditions(100, RARE, 0.4, 1), ranges=True),
    *(Cell(c.design, c.conditions, c.cases, partial(registry, c), effort=0.5) for c in REGISTERED),
    _cell(surveys.classic, Surveyed(500, COMMON, 0.4, 3, confounder=True, clusters=150, weighted=True)),
    _cell(surveys.classic, Surveyed(600, RARE, 0.4, 3, strata=True, weighted=True)),
    _cell(surveys.base_series, Surveyed(600, RARE, 0.4, 3, clusters=150, weighted=True)),
    _cell(surveys.matched, Surveyed(600, COMMON, 0.4, 3, controls=1, clusters=150)),
    _cell(surveys.density, Surveyed(800, RARE, 0.4, 3, clusters=200)),
    _cell(surveys.case_base, Surveyed(600, 0.05, 0.4, 3, clusters=200)),
    _cell(surveys.person_time, Surveyed(800, RARE, 0.4, 3, clusters=250)),
    Cell("base_series", "`incidence`, `weights`, households", 600, partial(surveys.incidence, 400)),
    _imputed("classic", classic, Conditions(300, COMMON, 0.4, 3, confounder=True), "the confounder"),
    _imputed("classic", classic, Conditions(300, RARE, 0.4, 3, confounder=True), "the exposure", "x"),
    _imputed("classic", gaps.classic_with_a_factor, Conditions(600, 0.05, 0, 2), "a factor that interacts"),
    _imputed("matched", matched, Conditions(250, COMMON, 0.4, 3, confounder=True), "the confounder"),
    _imputed("density", density, Followed(250, COMMON, 0.4, 3, confounder=True), "the exposure", "x"),
    _imputed("base_series", base_series, Conditions(300, RARE, 0.4, 3, confounder=True), "the confounder"),
    _imputed("classic", surveys.classic, _IN_A_SURVEY, "`weights`, clusters, the confounder"),
    _imputed(
        "density", registry, Registered("density", 250, 3, (0.6, 0.2)), "`incidence`, the exposure", "x"
    ),
    _misreported(classic, Conditions(400, COMMON, 0.4, 3, confounder=True), selects=True),
    _misreported(classic, Conditions(120, RARE, 0.4, 0.5), ranges=True),
    _misreported(matched, Conditions(300, COMMON, 0.4, 3), selects=True),
    _misreported(density, Followed(300, COMMON, 0.4, 3)),
    _misreported(base_series, Conditions(400, RARE, 0.4, 3), selects=True),
    _confounded(classic, Conditions(400, COMMON, 0.4, 3, confounder=True), 1),
    _confounded(matched, Conditions(200, COMMON, 0.4, 0.5), -1),
    _confounded(density, Followed(300, COMMON, 0.4, 3), 1),
    _prior(priors.from_the_prior, "τ drawn from its beta prior, confounder", True),
    _prior(priors.from_a_survey, "τ from a survey of 1,000"),
    _prior(priors.mostly_in_a_range, "τ outside its range one time in ten"),
    Cell("classic", "30 cases, Firth, separation in 3 of 10", 30, partial(classic, _SEPARATING)),
    Cell("person_time", "40 events, none exposed in 4 of 10", 40, partial(person_time, _NEARLY_NONE)),
    *(
        Cell("case_base", f"Chui and Lee's table {n}", 550, partial(published.chui_lee, n), True)
        for n in (1, 2, 3)
    ),
    Cell("classic", "the Wilms cohort, crude", 300, partial(published.wilms_classic, False)),
    Cell("classic", "the Wilms cohort, standardised", 300, partial(published.wilms_classic, True)),
    Cell("case_base", "the Wilms cohort, standardised", 571, published.wilms_case_base),
    Cell("density", "the Wilms cohort, five-year risks", 571, published.wilms_density),
)
