"""What the stages do for `confounding` and `e_values`, which is the same in every design."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

from casebound.config.assumptions import DESIGN, Assumption
from casebound.config.studies import Study
from casebound.estimands.assumed import Assumed
from casebound.estimands.question import Answers, Evaluate, Question
from casebound.inference.draws import Draws
from casebound.quantities import CAUSAL
from casebound.results.notes import Note
from casebound.results.records import Result

Under = Callable[[Draws], Evaluate]


def with_confounding(
    study: Study, assumptions: Mapping[str, Assumption], questions: Iterable[Question]
) -> Iterator[Question]:
    """Where the design gives risks by itself, each `confounding` is a further question, of causes alone."""
    biases = {name: each.confounding.bias for name, each in assumptions.items() if each.confounding}
    for question in questions:
        if bias := biases.get(question.assumption):
            apart = question.own_axis or _has_causal_threshold(study, question)
            question = replace(question, under=partial(_biased, question.under, bias), own_axis=apart)
        yield replace(question, e_values=study.e_values)
        for name, bias in biases.items() if question.assumption == DESIGN else ():
            under = partial(_causal_alone, partial(_biased, question.under, bias))
            yield Question(question.contrast, under, assumption=name)


def _has_causal_threshold(study: Study, question: Question) -> bool:
    """Its tipping points then differ from those of another assumption about the same parameter."""
    return any(name in study.contrasts[question.contrast.partition(":")[0]].thresholds for name in CAUSAL)


def _biased(under: Under, bias: float, draws: Draws) -> Evaluate:
    """The draws of a curve along the strength have a bias of their own."""
    return under(replace(draws, bias=draws.bias or bias))


def _causal_alone(under: Under, draws: Draws) -> Evaluate:
    evaluate = under(draws)

    def causal(assumed: Assumed) -> Answers:
        found = evaluate(assumed).items()
        return {cell: {name: own[name] for name in CAUSAL} for cell, own in found if CAUSAL.ratio in own}

    return causal


def confounding_notes(
    study: Study, assumptions: Mapping[str, Assumption], results: Sequence[Result]
) -> Iterator[Note]:
    """A warning where the data leave no risk ratio for a key to work on. The config cannot tell that."""
    if study.e_values and not any(r.quantity == "e_value" for r in results):
        yield Note.of("no_e_value")
    bounded = {result.assumption for result in results if result.quantity == CAUSAL.ratio}
    if idle := [name for name, each in assumptions.items() if each.confounding and name not in bounded]:
        yield Note.of("no_causal_bounds", assumption=idle)
