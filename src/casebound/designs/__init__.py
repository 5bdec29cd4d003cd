"""One module or package a design: which model it fits, and how an assumption becomes a baseline."""

from importlib import import_module
from typing import cast

from casebound.config.studies import Study
from casebound.designs.interface import DataDesign, Design


def design_of(study: Study) -> Design:
    """The module named after the design provides its class as `DESIGN_CLASS`."""
    design: Design = import_module(f"{__name__}.{study.design}").DESIGN_CLASS(study)
    return design


def data_design_of(study: Study) -> DataDesign[Study, object]:
    """Returns the design of a study whose traits say that it reads data."""
    return cast(DataDesign[Study, object], design_of(study))
