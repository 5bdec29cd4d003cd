"""What the methods say of unmeasured confounding."""

from collections.abc import Iterator

from casebound.quantities import CAUSAL
from casebound.report.content.findings.confounding import STRENGTHS
from casebound.report.content.view import View


def for_the_methods(view: View) -> Iterator[str]:
    quantities = {quantity for rows in view.confounding_rows.values() for quantity in rows}
    if "e_value" in quantities:
        yield "We computed E-values from the risk ratios themselves, at their bounds and their limits."
    if CAUSAL.ratio in quantities:
        yield (
            "Conditional on the assumed limit to unmeasured confounding, we bounded the causal effect in the "
            "exposed. With strengths a and c, and B = a·c/(a + c − 1), their risk without the exposure lies "
            "between the reference risk divided by B and that risk times B, and is at most 1."
        )
    if quantities:
        yield STRENGTHS


def references(view: View) -> Iterator[str]:
    if view.confounding_rows:
        yield "Ding P, VanderWeele TJ. Sensitivity analysis without assumptions. Epidemiology 2016;27:368-77."
    if any("e_value" in rows for rows in view.confounding_rows.values()):
        yield (
            "VanderWeele TJ, Ding P. Sensitivity analysis in observational research: introducing the "
            "E-value. Ann Intern Med 2017;167:268-74."
        )
