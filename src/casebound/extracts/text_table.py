"""Turns a column into text that a clean CSV file can hold without changing its meaning."""

from datetime import timedelta
from typing import Any

import pyarrow as pa

from casebound.errors import InputError
from casebound.extracts import arrow
from casebound.extracts.cells import Stored, Texts, cell_text
from casebound.extracts.dates import EPOCH, days_of, is_date, with_local_midnights
from casebound.extracts.numbers import grouped_by_a_point, with_numbers, words_of
from casebound.extracts.part import FilePart
from casebound.extracts.spelling import number_text


def clean_text(part: FilePart) -> Any:
    """Writes a column as text. Value labels replace codes if every value has one, and ids such as 007
    stay."""
    part = part.tidy()
    texts, labels = part.texts, part.labels
    if labels and (labelled := arrow.among(texts.values, list(labels))).all():
        texts = Texts.of(texts.codes, arrow.rewritten(texts.values, labelled, labels.__getitem__))
    elif isinstance(part.cells, Texts):
        texts = _plain(with_numbers(part).without_missing_numbers()) or texts
    return arrow.expanded(texts.values, texts.codes).cast(pa.string())


def _plain(part: FilePart) -> Texts | None:
    """Respells numbers with decimal points, and dates with the year first. Anything else gives None."""
    texts, words = part.texts, words_of(part)
    if not words.any():
        if part.doubt:
            raise InputError(part.doubt)
        # 1.10 keeps its last zero, since it may be a code; 1.100 does not if the point groups thousands.
        marked = arrow.matches(texts.values, r"[^-+.0-9eE]|\..*\.") | grouped_by_a_point(texts)
        numbers = iter(texts.numbers[marked].tolist())
        values = arrow.rewritten(texts.values, marked, lambda _: number_text(next(numbers)))
        return Texts.of(texts.codes, values)
    if not (part.read.date_format or all(map(is_date, texts.listed(words, 20)))):
        return None
    try:
        days = days_of(with_local_midnights(part))
    except InputError:
        return None  # it stays as written, and a study that uses it will ask
    if days is None:
        return None
    distinct = Stored(days).as_texts()
    moments = (EPOCH + timedelta(milliseconds=round(day * 86_400_000)) for day in distinct.numbers.tolist())
    return Texts.of(distinct.codes, arrow.strings([cell_text(moment) for moment in moments]))
