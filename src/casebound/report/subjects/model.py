"""Tables of what went into a study: assumptions, rows, people, profiles and coefficients."""

from math import isnan

from casebound.report.digits import beside
from casebound.report.document import ReportTable, Row, row_of, words
from casebound.report.estimates import WITHHELD
from casebound.report.view import View
from casebound.results.records import Coefficient


def coefficient_table(view: View) -> ReportTable:
    def row(coefficient: Coefficient) -> Row:
        name = words(view.labels.terms(coefficient.pieces) or coefficient.term)
        if isnan(coefficient.estimate):
            return name, WITHHELD, WITHHELD
        return name, *map(words, beside(coefficient.estimate, coefficient.standard_error, 2, view.run.digits))

    intercept = any(not coefficient.pieces for coefficient in view.findings.coefficients)
    sampled = intercept and not view.method.referents_are_time
    return ReportTable(
        view.table_name("coefficients"),
        f"Coefficients of the {view.method.model}"
        + ", combined by Rubin's rules" * bool(view.findings.imputation),
        row_of("Term", "Coefficient", "Standard error"),
        tuple(map(row, view.findings.coefficients)),
        range(1, 3),
        "The intercept is the sample's, not the population's." if sampled else "",
    )
