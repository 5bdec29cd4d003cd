"""The test-negative design: among tested patients, the cases were positive and the controls negative.

It is fitted as a classic study is. But the share who test positive is not τ, so risks come only from
`incidence`. Its trait `effect` has each odds ratio stated as an effectiveness too.
"""

from dataclasses import replace

from casebound.designs.classic import Classic
from casebound.preparation.sample import Sample, require_both_in_each_stratum
from casebound.results.notes import Note
from casebound.results.records import Method

_JACKSON_NELSON = (
    "Jackson ML, Nelson JC. The test-negative design for estimating influenza vaccine effectiveness. Vaccine "
    "2013;31:2165-8."
)


class TestNegative(Classic):
    @property
    def method(self) -> Method:
        return replace(
            super().method,
            design="test-negative study",
            paragraph=(
                "Of the patients who were tested, the cases tested positive and the controls negative. We "
                "fitted a logistic regression, and took the effectiveness to be 1 less the odds ratio."
            ),
            to_absolute="",
            references=(_JACKSON_NELSON,),
        )

    def examined(self, sample: Sample) -> Sample:
        require_both_in_each_stratum(sample, self.method.referents)
        return sample.noting([Note.of("tested_alike"), Note.of("adjust_for_calendar_time")])


DESIGN_CLASS = TestNegative
