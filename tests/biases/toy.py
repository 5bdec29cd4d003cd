"""A toy bias that corrects the fit: the study missed some of the exposed controls."""

from dataclasses import replace

import numpy as np

from casebound.biases.interface import Bias
from casebound.config.corrections import BiasParameter, Correction


class Missed(Correction):
    of: dict = {"exposed": 1}  # noqa: RUF012
    found: tuple[float, ...]  # the share of the exposed controls that the study found

    def declared(self):
        yield BiasParameter("found", "controls", (self.found[0], self.found[-1]))

    def says(self, exposed):
        return "some exposed controls were missed"


class MissedControls(Bias[Missed]):
    @staticmethod
    def corrected(split, values, reports):
        found = values["found"]
        return replace(split, weight=reports.by_row(1 / found), offset=-np.log(found[0, 0]))
