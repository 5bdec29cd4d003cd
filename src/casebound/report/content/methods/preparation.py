"""What the methods say of how the data were prepared."""

from collections.abc import Iterator

from casebound.report.content.view import View
from casebound.report.content.vocabulary import in_a_row
from casebound.report.content.words.definitions import behind, defined_in


def preparation_sentences(view: View) -> Iterator[str]:
    """The definitions that it gives are those behind the outcome, the model and the criteria."""
    if not (study := view.study).traits.reads_data:
        return
    if study.wide:
        yield "The file had a row for each set, which was divided into a row for each member."
    for join in study.join:
        yield f"We linked {join.data} by {in_a_row(join.by)}; a row without a partner had missing values."
    defined = list(defined_in(study, view.findings))
    criteria = [each for each in defined if each.kind == "include"]
    columns = [study.outcome_column, *study.formula.variables, *(c for e in criteria for c in e.rests_on)]
    used = behind(columns, defined)
    for each in (each for each in defined if each in used and each.kind == "derive"):
        yield f"We defined {view.labels.in_a_sentence(each.name)} as {each.says}."
    if criteria:
        met = in_a_row([f"“{view.labels.name(each.name)}” ({each.says})" for each in criteria])
        yield f"The criteria for inclusion were {met}." if criteria[1:] else f"We included only {met}."
        yield "Anyone for whom a criterion could not be determined was excluded."
