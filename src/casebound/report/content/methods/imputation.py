"""What the methods say of imputation."""

from collections.abc import Iterator, Sequence
from math import isnan

from casebound.quantities import QUANTITIES
from casebound.report.content.estimates import any_range
from casebound.report.content.view import View
from casebound.report.content.vocabulary import in_a_row
from casebound.report.content.words.imputation import NOTHING_TO_IMPUTE, asks_to_impute, has_imputed, imputers
from casebound.results.imputation import METHODS, Imputation

_BARNARD = (
    "Barnard J, Rubin DB. Small-sample degrees of freedom with multiple imputation. "
    "Biometrika 1999;86:948-55."
)
_LI = (
    "Li KH, Raghunathan TE, Rubin DB. Large-sample significance levels from multiply imputed data using "
    "moment-based statistics and an F reference distribution. J Am Stat Assoc 1991;86:1065-73."
)
_SEAMAN = (
    "Seaman SR, Keogh RH. Handling missing data in matched case-control studies using multiple imputation. "
    "Biometrics 2015;71:1150-9."
)
_CONTEXT = {"weights": "the sampling weight", "size": "the logarithm of {}"}


def for_the_methods(views: Sequence[View]) -> Iterator[str]:
    if asks_to_impute(views[0]) and not has_imputed(views[0]):
        yield NOTHING_TO_IMPUTE
    if not (every := imputers(views)):
        return
    first, *others = every
    view, records = first.views[0], first.records
    where = f"In the sensitivity analysis “{first.name}”, missing" if first.name else "Missing"
    cycles = max(record.cycles for record in records)
    yield (
        f"{where} values were taken to be missing at random, and were imputed {records[0].imputations} times "
        f"by chained equations, with {f'{cycles} cycles' if cycles > 1 else 'one cycle'}"
        f"{', separately in each group that had any' * bool(view.findings.group)}."
    )
    yield from _regressions(view, records)
    yield from _predictors(view, records)
    yield (
        "The model was fitted to each completed dataset, and the estimates were combined by Rubin's rules, "
        "with Barnard and Rubin's degrees of freedom."
    )
    if any_range(view.findings.results):
        yield "Bounds are the means of those from each dataset, on the log scale for ratios."
    if others:
        names = in_a_row([f"“{each.name}”" for each in others])
        yield f"Values were imputed in {names} too."


def _regressions(view: View, records: Sequence[Imputation]) -> Iterator[str]:
    def having(method: str) -> list[str]:
        columns = (c.variable for record in records for c in record.columns if c.method == method)
        return [view.labels.noun(column) for column in dict.fromkeys(columns)]

    drawn = (method for method in METHODS if method != "recomputed" and having(method))
    *others, last = (f"{METHODS[method]} for {in_a_row(having(method))}" for method in drawn)
    yield f"We used {', '.join([*others, f'and {last}']) if others else last}."
    if derived := having("recomputed"):
        yield f"We derived {in_a_row(derived)} again from the imputed values."


def _predictors(view: View, records: Sequence[Imputation]) -> Iterator[str]:
    noun = view.labels.noun
    columns = dict.fromkeys(noun(column) for record in records for column in record.predictors)
    context = dict.fromkeys(
        _CONTEXT.get(role, "{}").format(noun(column)) for record in records for role, column in record.context
    )
    yield f"The imputation model held {in_a_row(['the outcome', *(columns | context)])}."
    if products := dict.fromkeys(" × ".join(map(noun, own)) for record in records for own in record.products):
        each = "each " * (len(products) > 1)
        yield f"It also held {in_a_row(list(products))}, {each}alone and times the outcome."
    if companies := records[0].companies:
        yield (
            f"Each variable's mean among the other members of a person's {' and '.join(companies)} was a "
            "predictor too, after Seaman and Keogh."
        )


def of_intervals(view: View) -> Iterator[str]:
    """Follows the sentences on simulated and on averaged intervals."""
    results, ratio = view.findings.results, QUANTITIES[view.ratio].phrase
    if any(not isnan(result.mc_se) for result in results):
        yield "The draws were shared among the imputations, and allow for the variance between them."
    if any(result.method == "influence" for result in results):
        yield "The averaged values were combined over the imputations by Rubin's rules."
    yield f"The {ratio} has a {view.level} interval from Student's t, by Rubin's rules."
    if not all(each.imputation for each in view.run.findings if each.study == view.findings.study):
        yield "A group without missing values was fitted once, and has the usual intervals and tests."


def references(views: Sequence[View]) -> Iterator[str]:
    if every := imputers(views):
        yield _BARNARD
        if every[0].records[0].companies:
            yield _SEAMAN
        if any(result.method == "d1" for view in views for result in view.findings.results):
            yield _LI
