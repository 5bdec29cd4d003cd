"""How to read a report."""

from collections.abc import Iterator

from casebound.report.content.document import Paragraph, Phrase

_GLOSSARY = {
    "Why an assumption?": (
        "A case-control study chooses how many cases to include, so it cannot tell how common the outcome "
        "is. It gives a ratio. To turn that into risks, something must be known or assumed about the "
        "population, most often the share of it who are cases, written τ (tau)."
    ),
    "Bounds.": (
        "Where the assumption is a range, each result is a range too: the least and the greatest value that "
        "it allows. No value inside is favoured. Bounds that span under a tenth of their interval are given "
        "as one number, their middle; results.csv has both. If you doubt the range, widen it, or add an "
        "assumption that declares the value unknown."
    ),
    "Intervals.": (
        "An interval adds the play of chance to the bounds. “≥95%” means that, in large samples, it covers "
        "the truth at least 95% of the time wherever in the range the assumed value lies."
    ),
    "A range is not a flat prior.": (
        "It does not claim that its values are equally likely: its interval has at least the stated "
        "posterior probability under every prior on that range. A flat prior is a claim, not ignorance, and "
        "the data never update a prior on τ, however large the sample."
    ),
    "Ratio and difference.": (
        "A risk ratio of 1.5 is a risk 50% higher. The risk difference says how many more cases that makes, "
        "and the number needed is how many people are exposed for each one. Where the difference may have "
        "either sign, the number needed runs from benefit, through infinity, to harm. “Harm” means more of "
        "the outcome."
    ),
    "Fractions.": (
        "The attributable fraction, 1 − 1/risk ratio, is the share of exposed cases that are in excess. Its "
        "counterpart for a lower risk is the prevented fraction, 1 − risk ratio. The population attributable "
        "fraction is the share of all cases that are in excess. Below 0, it says how many more cases "
        "there would be if everyone had the reference value."
    ),
}


def guide() -> Iterator[Paragraph]:
    yield from (Paragraph((Phrase(term, "strong"), f" {text}")) for term, text in _GLOSSARY.items())
