"""The cohort that a study is nested in: who entered it, how they were followed, and how sets were drawn."""

from collections.abc import Callable, Iterator

from casebound.config.cohort import Cohort, unit_of
from casebound.config.studies import Study
from casebound.errors import in_a_row
from casebound.report.counts import cohort_words
from casebound.report.document import ReportTable, Section, passage, row_of, section, words
from casebound.report.expressions import condition_words, value_words
from casebound.report.labels import Labels
from casebound.report.phrases import disclosure_words
from casebound.report.subject import Answers, Chapter, Sentence, Subject
from casebound.report.view import View
from casebound.report.wording import caveat, reading, warning
from casebound.results.records import Findings


def sampling_words(study: Study, findings: Findings) -> Iterator[str]:
    """Says how people were followed, on which time scale, and how the controls were drawn."""
    cohort, name = study.cohort, Labels(study, findings).in_a_sentence
    assert cohort
    yield f"Follow-up ran from {value_words(cohort.entry or '0', name)} to {_ending(cohort, name)}."
    if cohort.since:
        yield f"The time scale was {unit_of(study.time_unit)}s since {value_words(cohort.since, name)}."
    elif any(each.code == "person_years" for each in findings.cohort):
        yield "The time scale was calendar time."
    else:
        unit = f", in {unit_of(study.time_unit)}s" if study.time_unit else ""
        yield f"Those times were the time scale{unit}."
    matched = [
        name(column)
        + ("" if how == "exact" else f" (within {how:,.12g}{' days' * (column in findings.dates_matched)})")
        for column, how in cohort.match.items()
    ]
    eligible = "who were at risk at its time" + (f" and matched it on {in_a_row(matched)}" if matched else "")
    if cohort.controls == "all":
        yield f"Each case was compared with all others {eligible}."
    else:
        drawn = f"up to {cohort.controls:,} controls" if cohort.controls > 1 else "one control"
        yield f"For each case we drew {drawn} at random, without replacement, from those {eligible}."
        yield "A person could be a control for several cases, and could later become a case."


def _ending(cohort: Cohort, name: Callable[[str], str]) -> str:
    if cohort.ends:
        ways = {
            "a case": cohort.ends.case,
            "a competing event": cohort.ends.competing,
            "censoring": cohort.ends.censored,
        }
        said = [f"{value_words(time, name)} ({way})" for way, times in ways.items() for time in times]
        return f"the first of {in_a_row(said)}" if said[1:] else said[0]
    competing = (
        f", and in a competing event if {condition_words(cohort.competing, name)}" if cohort.competing else ""
    )
    case = condition_words(cohort.case or "", name)
    return f"{value_words(cohort.exit or '', name)}, and ended as a case if {case}{competing}"


def _methods(chapter: Chapter) -> Iterator[Sentence]:
    if not (cohort := chapter.study.cohort):
        return
    if criteria := [f"“{chapter.view.labels.name(name)}”" for name in cohort.include]:
        yield f"The cohort was of those who met {in_a_row(criteria)}; anyone not known to was excluded."
    yield from sampling_words(chapter.study, chapter.view.findings)
    yield Answers("6a, 6b, 6.1" if criteria else "6a, 6b")


def cohort_table(view: View) -> ReportTable:
    return ReportTable(
        view.table_name("cohort"),
        "From the source population to the sampled sets",
        row_of("What was counted", "Count"),
        tuple(
            (words(cohort_words(each, view.study.time_unit, view.labels.name)), view.count(each, "value"))
            for each in view.findings.cohort
        ),
        range(1, 2),
        passage("Someone with several spells is excluded where their last one is.", disclosure_words(view)),
    )


def _appendix(chapter: Chapter) -> Iterator[Section]:
    if chapter.view.findings.cohort:
        yield from section("The cohort", [cohort_table(chapter.view)], "13a, 13.1")


_IMMORTAL = "That leads to immortal time bias. "

NOTES = {
    "columns_replaced": reading(
        "In the sampled rows, {column:quoted} holds what sampling supplies, in place of the cohort's column."
    ).safe(),
    "case_in_several_spells": warning(
        "Some people[[ ({people:,})]] are marked as a case in several spells, and only the first counted. If "
        "`case` is true of all of a person's spells, mark only the one that ends in the event."
    ).safe(),
    "criterion_after_entry": warning(
        "Whether people meet {column:quoted} depends on what happens after their entry[[, in {rows:,} "
        "row{rows:s}]]. "
        + _IMMORTAL
        + "Let `entry` be the day on which the criterion is first met, or judge "
        "it only by what was known at entry."
    ).safe(),
    "variable_from_the_future": warning(
        "{column:quoted} depends on what may happen after a set's time, which controls live to see more "
        "often than cases. "
        + _IMMORTAL
        + "Derive it under the study's own `derive`, with index: index and a window "
        "that ends at -1."
    ).safe(),
    "window_before_records": warning(
        "The window of {column:quoted} opens before {other_column:quoted}[[ in {rows:,} row{rows:s}]], where "
        "people's records seem to begin. The time before it counts as free of events. Shorten the window, or "
        "let people enter only once they have records for all of it."
    ).safe(),
    "unequal_history": warning(
        "Cases and their controls have records of unequal length in the window of {column:quoted}[[, by "
        "{days:,} days on average]]. A longer history holds more events. Use a window that everyone's "
        "records cover, or match on the date that they begin."
    ).safe(),
    "caliper_unadjusted": warning(
        "Cases differ from their controls in {column:quoted}, which was matched only within a caliper and is "
        "not in the model. It can still confound. Add it to the model (a date as a number, such as an age), "
        "or narrow the caliper."
    ).safe(),
    "caliper_not_in_model": caveat(
        "{column:quoted} was matched only within a caliper, and was taken not to confound within it."
    )
    .safe()
    .on_trust(),
    "cases_without_controls": warning(
        "Over a tenth of the cases had no control, so they tell nothing of the ratio. Match less finely."
    ).safe(),
}

SUBJECT = Subject(notes=NOTES, methods={"data": _methods}, appendix={"data": _appendix})
