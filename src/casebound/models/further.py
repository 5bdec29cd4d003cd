"""The formulas of the further models behind a trend and behind subgroups."""

from collections.abc import Collection, Iterable
from dataclasses import replace

from casebound.config.formula import Formula
from casebound.errors import InputError, Key, Problem
from casebound.models.matrix import factors_of


def with_scores(formula: Formula, variable: str, key: Key) -> Formula:
    """The formula for a trend: the variable is a plain number wherever it had levels or a function."""

    def scored(factor: str) -> str:
        if variable not in (used := formula.used_in(factor)):
            return factor
        if len(used) > 1:
            message = (
                f"{formula.restore(factor)} mixes '{variable}' with another column, so it has no scores."
            )
            raise InputError(Problem(message, key))
        return formula.alias(variable)

    terms = (":".join(dict.fromkeys(map(scored, factors))) for factors in factors_of(formula))
    return replace(formula, code=_sum(terms), factors=formula.factors - {variable})


def with_products(formula: Formula, exposures: Collection[str], subgroups: str, key: Key) -> Formula:
    """The formula for subgroups: it gains their main effect, and their products with the exposure's terms."""
    formula = replace(formula, variables=tuple(dict.fromkeys([*formula.variables, subgroups])))
    terms = factors_of(formula)

    def of_the_exposure(codes: Iterable[str]) -> list[str]:
        return [code for code in dict.fromkeys(codes) if formula.used_in(code) <= set(exposures)]

    written = [":".join(factors) for factors in terms]
    if not (
        exposure_terms := of_the_exposure(written) or of_the_exposure(f for factors in terms for f in factors)
    ):
        raise InputError(Problem("subgroups need a term of the exposure alone. Add one to the model.", key))
    alias = formula.alias(subgroups)
    main = f"C({alias})" if subgroups in formula.factors else alias
    present = {frozenset(factors) for factors in terms}
    products = [
        f"{term}:{main}" for term in exposure_terms if frozenset([*term.split(":"), main]) not in present
    ]
    return replace(formula, code=_sum([*written, *exposure_terms, main, *products]))


def _sum(terms: Iterable[str]) -> str:
    return " + ".join(dict.fromkeys(terms))
