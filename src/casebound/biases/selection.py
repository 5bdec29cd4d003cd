"""Selection: the truly exposed take part s1 times as often as others in cases, and s0 times in controls.

So the sample's odds are s1/s0 times too high among the exposed, and each of them stands for 1/s people.
"""

from dataclasses import replace
from math import log

from casebound.biases.interface import Bias, Values
from casebound.config.corrections import Selection
from casebound.estimands.reported import ReportedExposure
from casebound.models.corrected import Split


class SelectionBias(Bias[Selection]):
    @staticmethod
    def corrected(split: Split, values: Values, reports: ReportedExposure) -> Split:
        if "selection" not in values:
            return split
        s0, s1 = values["selection"][0]
        return replace(split, weight=reports.by_row(1 / values["selection"]), offset=log(s1 / s0))
