"""One module a subject, with all that the report and the terminal say of it.

To add a subject, write a module that ends in `SUBJECT = Subject(...)`, and list it below. `report/subject.py`
describes the parts that it may have. A subject may import another, but nothing of the layout.

To add a note:

1. Where it arises, write `Note.of("odd_rows", column=name, rows=count)`.
2. In its subject's `NOTES`, write `"odd_rows": warning("{column:quoted} is odd[[ in {rows:,} rows]].")`.
   `report/wording.py` lists what may stand in braces.
3. A keyword outside `results.notes.NAMES` is data: keep it within [[ ]], or add a second wording without it.
4. End a warning or a caveat with `.safe()`, unless its very presence tells of a person, as that of an empty
   cell or an odd value does. Without that, a release says only that a warning is withheld.
5. A warning's first sentence says what was found, and stands in the limitations. If it would not do in a
   paper, add `limitation="A sentence that would."`. End a caveat that is an assumption with `.on_trust()`.
"""

from importlib import import_module

from casebound.report.subject import Subject

_NAMES = (
    "groups",
    "scenarios",
    "cohort",
    "flow",
    "characteristics",
    "files",
    "values",
    "rows",
    "events",
    "preparation",
    "imputation",
    "model",
    "weighting",
    "main",
    "screen",
    "doses",
    "levels",
    "ratio_changes",
    "assumptions",
    "cohort_rates",
    "incidence",
    "subgroups",
    "crossover",
    "crude",
    "risks",
    "competing_risks",
    "timelines",
    "curves",
    "alternatives",
    "corrections",
    "confounding",
    "release",
)

SUBJECTS: list[Subject] = [import_module(f"{__name__}.{name}").SUBJECT for name in _NAMES]
"""In the order in which they speak, wherever several do."""
