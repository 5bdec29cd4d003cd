from typing import Annotated

import pytest

from casebound.config.declaration import Declaration
from casebound.config.project import Project
from casebound.config.stages import BOUNDS, FIT, WORDING, mark_at


@pytest.mark.parametrize(
    ("path", "stage", "change"),
    [
        ("seed", "intervals", "intervals"),
        ("disclosure round_to", "report", "disclosure"),
        ("studies a data cases", "prepare", "data"),
        ("studies a missing codes title", "prepare", "data"),
        ("studies a labels model 1", "report", "wording"),
        ("studies a intervals level", "fit", "intervals"),
        ("studies a contrasts thresholds exposed thresholds", "fit", "model"),
        ("studies a contrasts b thresholds risk_ratio", "intervals", "wording"),
        ("studies a contrasts b compare_with source", "report", "wording"),
        ("assumptions a at sex", "fit", "assumption"),
        ("assumptions a tau by_stratum column", "bounds", "assumption"),
        ("assumptions a at_risk by_group north column", "prepare", "assumption"),
        ("studies a key_of_another_version", "prepare", "model"),
    ],
)
def test_a_key_has_its_stage_whatever_the_names_around_it(path, stage, change):
    mark = mark_at(Project, tuple(path.split()))
    assert (mark.stage, mark.change) == (stage, change)


def test_a_key_without_a_mark_beside_marked_ones_reruns_everything():
    class Inner(Declaration):
        marked: Annotated[int, WORDING]
        forgotten: int

    class Plain(Declaration):
        value: int

    class Outer(Declaration):
        inner: Annotated[Inner, FIT]
        plain: Annotated[Plain | None, BOUNDS]

    assert mark_at(Outer, ("inner", "forgotten")).stage == "prepare"
    assert mark_at(Outer, ("plain", "value")).stage == "bounds"
