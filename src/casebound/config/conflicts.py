"""Finds the keys of a study that are each valid, but cannot stand together."""

from collections.abc import Iterator, Sequence

from casebound.config.alternatives import COMPLETE_ROWS, WITHOUT_IMPUTING
from casebound.config.assumptions import Assumption
from casebound.config.cohort import DAYS_IN, INDEX, SUPPLIED, TIME, supplied_keys, unit_of
from casebound.config.contrasts import Contrast
from casebound.config.derivation_order import columns_in, lineage, origins, out_of_order
from casebound.config.options import Intervals
from casebound.config.preparing import Measurement
from casebound.config.studies import Study, designs_that
from casebound.errors import Key, Problem, listing, suggestion


def conflicts(study: Study, assumed: Sequence[Assumption | None], intervals: Intervals) -> Iterator[Problem]:
    """Yields every conflict. `assumed` follows `study.assume`, with None for a name that is not declared."""
    if refused := list(_screen_problems(study, assumed) if study.screen else _without_a_model(study)):
        yield from refused
        return
    yield from _column_problems(study)
    yield from study.problems()
    yield from _beside_a_cohort(study, assumed, intervals)
    yield from _without_risks(study, assumed)
    yield from _imputing_problems(study)
    yield from _weighting_problems(study, intervals)
    for position, each in enumerate(assumed):
        for key, correction in [*each.correcting.items()][:1] if each else ():
            for reason in _against_correcting(study, correction.column, intervals):
                yield Problem(f"'{study.assume[position]}' has `{key}`, but {reason}", ("assume", position))


def _without_a_model(study: Study) -> Iterator[Problem]:
    if not study.model:
        other = " or, to compare many exposures one by one, `screen`" * ("screen" in study.traits.keys)
        yield Problem(f"`model` is missing. Add it{other}.")
    if not study.contrasts:
        example = "smoking: {reference: {smoker: 0}, exposed: {smoker: 1}}"
        yield Problem(f"`contrasts` is missing. Write, for example, {example}.")


def _screen_problems(study: Study, assumed: Sequence[Assumption | None]) -> Iterator[Problem]:
    """Refuses beside `screen` whatever needs a model, or would give more than its one table."""
    assert study.screen
    cure = "Remove it, or declare a second study with `model` and `contrasts` in place of `screen`."
    counted = "its exact limits count independent people as they were observed"
    for key, is_set, why in (
        ("model", study.model, "it compares each column on its own"),
        ("contrasts", study.contrasts, "each of its columns is a contrast already"),
        ("tables", study.tables, "it gives the exact estimates already"),
        ("estimator", study.estimator != "maximum_likelihood", "its exact limits need no correction"),
        ("weights", study.weights, counted),
        ("cluster", study.cluster, counted),
        ("e_values", study.e_values, "its ratios are crude"),
        ("age", study.age, "it gives no risks by age"),
        ("age_spans", study.age_spans, "it gives no risks by age"),
    ):
        if is_set:
            yield Problem(f"`screen` cannot go with `{key}`: {why}. {cure}", (key,))
    if study.missing.imputes:
        yield Problem(f"`screen` cannot go with imputation: {counted}. {cure}", ("missing", "action"))
    for key in ("for_each",) * bool(study.for_each) + ("alternatives",) * bool(study.alternatives):
        message = (
            f"`screen` cannot go with `{key}`: its p-values are adjusted within one table. Declare a study "
            "for each, with `include` to choose its rows."
        )
        yield Problem(message, (key,))
    for position, each in ((position, each) for position, each in enumerate(assumed) if each):
        for key in (*each.biases, *["incidence"] * bool(each.incidence), *["at"] * bool(each.at)):
            message = f"'{study.assume[position]}' has `{key}`, which `screen` cannot use. {cure}"
            yield Problem(message, ("assume", position))


def _column_problems(study: Study) -> Iterator[Problem]:
    """Refuses a column that one key names, but that another has put to a different use."""
    yield from out_of_order(study.join, study.derive, study.include, study.roles)
    for name in study.missing.coded_columns:
        if name in study.derive:
            message = f"'{name}' is derived, but codes apply as a file is read. Name the file's column."
            yield Problem(message, ("missing", "codes", name))
    for name, contrast in study.contrasts.items():
        yield from _in_contrast(study, contrast, ("contrasts", name))
    if study.for_each in study.formula.variables:
        message = f"'{study.for_each}' is the same within each group. Take it out of the model."
        yield Problem(message, ("model",))
    yield from _in_describe(study)


def _in_contrast(study: Study, contrast: Contrast, at: Key) -> Iterator[Problem]:
    if contrast.others == "standardize" and not (
        study.traits.standardizes or study.traits.takes("incidence")
    ):
        message = f"a {study.design} study has no people to standardise over. Use `mean`, or `hold`."
        yield Problem(message, (*at, "others"))
    variables = study.formula.variables
    for part in ("reference", "hold"):
        for variable in getattr(contrast, part):
            key = (*at, part, variable)
            if variable not in variables:
                yield Problem(f"'{variable}' is not in the model. {suggestion(variable, variables)}", key)
            elif variable == study.strata:
                yield Problem(f"'{variable}' is set by `strata`, so a contrast cannot set it.", key)
    uses = {study.outcome_column: "is the outcome", study.for_each: "already splits the study, by `for_each`"}
    for variable in contrast.by:
        if variable in uses:
            message = f"'{variable}' {uses[variable]}, so it cannot form subgroups."
            yield Problem(message, (*at, "by", variable))


def _beside_a_cohort(
    study: Study, assumed: Sequence[Assumption | None], intervals: Intervals
) -> Iterator[Problem]:
    """Refuses what a cohort settles itself, and what its matching makes wrong."""
    if not (cohort := study.cohort):
        return
    yield from (Problem(each.message, ("cohort", *each.key)) for each in cohort.problems())
    stated = study.model_dump(exclude_none=True)
    for key, value in supplied_keys(dict(cohort)).items():
        if stated.get(key) != value:
            cure = "Move it under `cohort`." if key == "id" else "Remove it."
            yield Problem(f"`cohort` stands in place of `{key}`. {cure}", (key,))
    for key in (key for key in ("count", "wide") if key in stated):
        yield Problem(f"a cohort has a row for each person or spell, so it cannot go with `{key}`.", (key,))
    if study.read.model_dump(exclude_none=True):
        yield Problem(
            "the cohort's file is read as the `read` under `cohort` says. Move it there.", ("read",)
        )
    if cohort.since and unit_of(study.time_unit) not in DAYS_IN:
        yield Problem("time `since` a date is counted in days or years. Write day or year.", ("time_unit",))
    for name, form in study.derive.items():
        if isinstance(form, Measurement) and form.number in (*cohort.derive, *SUPPLIED):
            yield Problem("`number` needs a column as a file holds it.", ("derive", name, "number"))
    if study.for_each and study.for_each not in cohort.exact:
        message = f"a set must lie in one group. Add {study.for_each}: exact to the cohort's `match`."
        yield Problem(message, ("for_each",))
    derive = {name: form for name, form in (cohort.derive | study.derive).items() if name not in cohort.match}
    for name, contrast in study.contrasts.items():
        for variable in contrast.hold:
            behind = origins(variable, derive) - {INDEX, TIME}
            if not (behind and behind <= cohort.match.keys()):
                continue
            message = (
                f"the sets were matched on {listing(map(repr, sorted(behind)))}, so they cannot show how the "
                f"risk changes with '{variable}'. Take it out of `hold`, or name it under `by`."
            )
            yield Problem(message, ("contrasts", name, "hold", variable))
    in_strata = {*cohort.match} - {study.for_each} == {study.strata} - {None} and not cohort.calipers
    for position, each in enumerate(assumed):
        if each and each.declares in ("at_risk", "sampling_fraction") and not in_strata:
            message = (
                f"`{each.declares}` counts only those who match a case, so it gives right risks only if the "
                "sets are matched exactly, on `strata` and nothing else. Write incidence: cohort instead."
            )
            yield Problem(message, ("assume", position))
        if each and each.of_cohort and intervals.method == "published":
            cure = "Give this study intervals: {method: calibrated}."
            yield Problem(f"a cohort's own rates have no published intervals. {cure}", ("assume", position))


def _in_describe(study: Study) -> Iterator[Problem]:
    roles = {
        study.outcome_column: "outcome",
        study.id: "`id`",
        study.count: "`count`",
        study.for_each: "`for_each`",
    }
    for position, column in enumerate(study.describe or ()):
        if column in roles:
            message = f"'{column}' is the study's {roles[column]}, not a characteristic. Take it out."
            yield Problem(message, ("describe", position))


def _weighting_problems(study: Study, intervals: Intervals) -> Iterator[Problem]:
    """Refuses what needs a simple random sample beside `weights` or `cluster`."""
    if study.weights and not study.traits.takes_weights:
        reason = (
            "a set's likelihood compares its members with each other, and has no place for a weight"
            if study.traits.has_sets
            else f"a {study.design} study's baseline comes from its own counts, which weights would distort"
        )
        takers = designs_that(lambda design: design.traits.takes_weights)
        yield Problem(f"`weights` is for {takers} studies: {reason}. Remove it.", ("weights",))
    elif study.weights and study.count:
        message = (
            "`weights` needs a row for each person, so it cannot go with `count`. Write the rows out, or "
            "remove one of the two."
        )
        yield Problem(message, ("weights",))
    roles = {study.outcome_column: "outcome", study.for_each: "`for_each`"}
    for key, column in (("weights", study.weights), ("cluster", study.cluster)):
        if column and column in roles:
            yield Problem(f"'{column}' is the study's {roles[column]}, so it cannot be `{key}` too.", (key,))
    if study.has_sandwich:
        key = "weights" if study.weights else "cluster" if study.cluster else "design"
        yield from _for_independent_rows(study, intervals, key)


def _for_independent_rows(study: Study, intervals: Intervals, key: str) -> Iterator[Problem]:
    why = f"for independent rows of equal weight, so it cannot go with `{key}`."
    if key == "design":
        why = "for plain samples of cases and controls, so it cannot go with a subcohort."
    if study.estimator != "maximum_likelihood":
        message = f"{study.estimator} is a correction {why} Remove it, and merge any sparse levels."
        yield Problem(message, ("estimator",))
    if study.tables:
        yield Problem(f"`tables` gives the classical estimates {why} Remove it.", ("tables",))
    if intervals.method == "published":
        cure = "Give this study intervals: {method: calibrated}."
        yield Problem(f"the published interval method is {why} {cure}", (key,))


def _imputing_problems(study: Study) -> Iterator[Problem]:
    if not study.missing.imputes:
        for key in (key for key in ("imputations", "using") if key in study.missing.model_fields_set):
            yield Problem(f"`{key}` needs action: impute.", ("missing", key))
        return
    if not study.traits.imputes:
        message = (
            f"imputation has not been shown to be right for a {study.design} study. It is for "
            f"{designs_that(lambda design: design.traits.imputes)} studies. Choose drop."
        )
        yield Problem(message, ("missing", "action"))
    if study.estimator != "maximum_likelihood":
        message = (
            "Rubin's rules need estimates that are nearly normal, which sparse data do not give, so "
            f"imputation cannot go with {study.estimator}. Merge sparse levels and remove `estimator`, or "
            "choose drop."
        )
        yield Problem(message, ("estimator",))
    if study.tables:
        message = (
            "the classical tables count observed people, and their tests cannot be pooled over imputations. "
            "Set `tables: false` where values are imputed, and `tables: true` where they are dropped."
        )
        yield Problem(message, ("tables",))
    for position, column in enumerate(study.missing.using):
        for (role,) in (key for key, columns in study.roles.items() if column in columns):
            message = f"'{column}' is the study's `{role}`, which is never imputed. Take it out of `using`."
            yield Problem(message, ("missing", "using", position))
    for name, keys in study.alternatives.items():
        if name.casefold() == COMPLETE_ROWS and (name, keys) != (COMPLETE_ROWS, WITHOUT_IMPUTING):
            message = f"a study that imputes has an alternative '{COMPLETE_ROWS}' already. Rename this."
            yield Problem(message, ("alternatives", name))


def _without_risks(study: Study, assumed: Sequence[Assumption | None]) -> Iterator[Problem]:
    """Refuses biases and E-values that need risks which the study does not give."""
    rates_alone = study.traits.needs_follow_up and study.follow_up is None
    why = (
        "shares of person-time give no risk."
        if study.relative
        else "the study gives only rates. Add `follow_up`."
    )
    for position, each in enumerate(assumed):
        for key, bias in each.biases.items() if each and rates_alone and not each.incidence else ():
            if not bias.corrects_the_fit:
                message = f"'{study.assume[position]}' has `{key}`, which bounds risks, but {why}"
                yield Problem(message, ("assume", position))
    if not study.e_values:
        return
    if rates_alone and not any(each and each.incidence for each in assumed):
        yield Problem(f"an E-value is that of a risk ratio, but {why}", ("e_values",))
    elif study.traits.assumptions and not assumed:
        cure = f"Add one that declares {' or '.join(study.traits.assumptions)}."
        rare = " With `tau: rare` the odds ratio stands for the risk ratio." * (study.traits.takes("tau"))
        message = f"an E-value is that of a risk ratio, which needs an assumption. {cure}{rare}"
        yield Problem(message, ("e_values",))


def _against_correcting(study: Study, column: str, intervals: Intervals) -> Iterator[str]:
    """Yields each reason why the study's fit cannot be corrected for a bias in this column."""
    if not study.traits.corrects:
        takers = designs_that(lambda design: design.traits.corrects)
        yield f"a {study.design} study cannot be corrected. That is for {takers} studies."
        return
    apart = "Give the correction a study or an alternative without it."
    if study.missing.imputes:
        yield f"imputation would take the recorded '{column}' for the true one. {apart}"
    if study.estimator != "maximum_likelihood":
        yield f"the corrected fit has no likelihood for the estimator {study.estimator} to adjust. {apart}"
    if study.ratio_changes:
        yield f"a ratio that changes with time, by `ratio_changes`, cannot be corrected. {apart}"
    if intervals.method == "published":
        yield "the published interval method has no correction. Write intervals: {method: calibrated}."
    if column not in study.formula.variables:
        yield f"its '{column}' is not in the model. {suggestion(column, study.formula.variables)}"
        return
    for name in (name for name, each in study.contrasts.items() if column not in each.reference | each.hold):
        yield (
            f"the contrast {name} does not set '{column}', whose true mean is unknown. Compare its levels, "
            "put it under `hold`, or give that contrast a study of its own."
        )
    yield from _built_on(study, column)


def _built_on(study: Study, column: str) -> Iterator[str]:
    """Objects to other columns and criteria that carry this one's error, and would be taken as true."""
    derive = (study.cohort.derive if study.cohort else {}) | study.derive
    sources = origins(column, derive) or {column}
    subgroups = (variable for contrast in study.contrasts.values() for variable in contrast.by)
    used = [*study.formula.variables, *subgroups, *filter(None, [study.strata, study.for_each])]
    for other in (other for other in dict.fromkeys(used) if other != column):
        if column in (made_from := lineage(other, derive)) or sources <= made_from:
            yield (
                f"'{other}' is made from the same records as '{column}', and would be taken as true. Take it "
                f"out of the study. An interaction can be written in the model, as in {column}:age."
            )
    for name, criterion in (*(study.cohort.include if study.cohort else {}).items(), *study.include.items()):
        named = columns_in(criterion)
        if len(named) > 1 and any(column in lineage(each, derive) for each in named):
            yield f"the criterion {name} chooses people by their recorded '{column}'. Take that out of it."
