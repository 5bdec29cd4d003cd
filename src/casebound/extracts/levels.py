"""Categories: which spellings are one level, what it is called, and where it stands."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from difflib import get_close_matches

import numpy as np

from casebound import limits
from casebound.errors import InputError
from casebound.extracts.cells import EXACT_INTEGERS, Stored
from casebound.extracts.part import FilePart
from casebound.extracts.spelling import (
    MISSING_NUMBER,
    TRUTH,
    bare,
    folded,
    natural_order,
    number_text,
    unaccented,
    unhyphenated,
)
from casebound.extracts.table import Levels
from casebound.results.notes import Note

_GENOTYPE = re.compile(r"([a-z])/?\1")  # AA, Aa and aa differ only in case


def levels(parts: Sequence[FilePart], limit: int = limits.FACTOR_LEVELS) -> Levels:
    """Reads categories, merging spellings that differ in case, spaces, hyphens or accents, and 1 with 1.0."""
    column, spellings = _levels(parts, _level_key, limit, restore_accents=True)
    name, notes = parts[0].name, parts[0].notes
    if merged := sorted(sorted(counts) for counts in spellings.values() if len(counts) > 1):
        shown = "; ".join(" = ".join(map(repr, alike)) for alike in merged[:8])
        notes.append(Note.of("spellings_merged", column=name, spellings=shown))
    if odd := [level for level in column.names if re.match(MISSING_NUMBER, level)]:
        notes.append(Note.of("gap_as_a_level", column=name, values=odd))
    _warn_of_lookalikes(parts[0], column.names)
    _warn_of_slips(parts[0], {level: counts.total() for level, counts in spellings.items()})
    return column


def groups(parts: Sequence[FilePart]) -> Levels:
    """Reads categories whose text is kept as it is. `for_each` later limits their number more tightly."""
    column, _ = _levels(parts, lambda text, number: text, 10 * limits.GROUPS)
    _warn_of_lookalikes(parts[0], column.names)
    return column


def _level_key(text: str, number: float) -> float | str:
    if abs(number) < EXACT_INTEGERS:
        return number
    key = folded(text)
    return text if _GENOTYPE.fullmatch(key) else TRUTH.get(key, unhyphenated(text))


def _lost_accents(rows: Mapping[str, int]) -> dict[str, str]:
    """Maps each level without accents to its twin with them, where it is safe to assume that they were lost.

    Accents can tell words apart. They were merely lost if most accented levels have a plain twin, or if one
    of two twins is rare. Among many levels, such as towns, a rare one proves nothing.
    """
    accented = defaultdict(list)
    for key in rows:
        if (plain := unaccented(key)) != key:
            accented[plain].append(key)
    twins = {
        plain: keys[0]
        for plain, keys in accented.items()
        if plain in rows and len(keys) == 1 and plain.isascii() and len(plain) > 1
    }
    if len(twins) > max(1, len(accented) / 2):
        return twins
    sizes = {plain: sorted((rows[plain], rows[key])) for plain, key in twins.items()}
    return {
        plain: twins[plain] for plain, (few, many) in sizes.items() if 10 * few <= many and len(rows) <= 30
    }


def _levels(
    parts: Sequence[FilePart],
    key_of: Callable[[str, float], float | str],
    limit: int,
    restore_accents: bool = False,
) -> tuple[Levels, dict[str, Counter[str]]]:
    """Returns the column and, for each level, how many rows spell it in each way."""
    aliases = _shared_labels(parts)
    spellings: dict[float | str, Counter[str]] = defaultdict(Counter)
    keyed = []
    for part in parts:
        if len((cells := part.cells).values) > limit:
            distinct = np.unique(cells.values) if isinstance(cells, Stored) else cells.values
            _check_size(part, len(distinct), limit, slack=10)
        texts, labels, keys = part.texts, part.labels or aliases, []
        numbers = np.full(len(texts.values), np.nan) if part.doubt else texts.numbers
        for text, number, count in zip(
            texts.values.to_pylist(), numbers.tolist(), texts.counts().tolist(), strict=True
        ):
            if text in labels:
                text = labels[text]
                number = float(text) if text.isascii() and text.isdigit() else np.nan
            keys.append(key_of(text, number))
            spellings[keys[-1]][text] += count
        keyed.append((texts.codes, keys))
    if restore_accents:
        twins = _lost_accents({key: rows.total() for key, rows in spellings.items() if isinstance(key, str)})
        for plain, accented in twins.items():
            spellings[accented] += spellings.pop(plain)
        keyed = [(raw, [twins.get(k, k) if isinstance(k, str) else k for k in keys]) for raw, keys in keyed]
    _check_size(parts[0], len(spellings), limit)
    shown = {key: _shown(key, counts) for key, counts in spellings.items()}
    names = tuple(sorted(shown.values(), key=natural_order))
    position = {name: i for i, name in enumerate(names)}
    codes = [
        np.array([*(position[shown[key]] for key in keys), -1], np.int32).take(raw) for raw, keys in keyed
    ]
    others = {text: shown[key] for key, counts in spellings.items() for text in counts if text != shown[key]}
    aliases = {code: others.get(label, label) for code, label in aliases.items()}
    # Each name answers for itself, so that in a group without it, it is not taken for a similar one.
    column = Levels(np.concatenate(codes), names, others | aliases | {name: name for name in names})
    return column, {shown[key]: counts for key, counts in spellings.items()}


def _shared_labels(parts: Sequence[FilePart]) -> dict[str, str]:
    """Returns the value labels on which the files agree. They also serve a file that holds only the codes."""
    found: dict[str, set[str]] = defaultdict(set)
    for part in parts:
        for code, label in part.labels.items():
            found[code].add(label)
    return {code: min(labels) for code, labels in found.items() if len(set(map(folded, labels))) == 1}


def _shown(key: float | str, spellings: Counter[str]) -> str:
    if isinstance(key, str):
        return min(spellings, key=lambda text: (-spellings[text], text))
    words = [word for text in spellings if (word := folded(text)) in TRUTH]
    return words[0] if words else number_text(key)


def _check_size(part: FilePart, size: int, limit: int, slack: int = 1) -> None:
    """Refuses too many levels. Before spellings are merged, `slack` lets all but a hopeless column pass."""
    if size > limit * slack:
        raise InputError(
            f"'{part.name}' of {part.file} has more than {limit:,} different values, which is the limit for "
            "categories. Check that it is the right column, or combine its values into fewer."
        )


def _warn_of_lookalikes(part: FilePart, names: Sequence[str]) -> None:
    keys = [bare(re.sub(r"(?<=[^\W\d_]{3})-(?=\d)", "", name)) for name in names]  # as in type-2
    counts = Counter(keys)
    if alike := [name for name, key in zip(names, keys, strict=True) if counts[key] > 1]:
        part.notes.append(Note.of("spellings_kept_apart", column=part.name, values=alike))


def _warn_of_slips(part: FilePart, rows: dict[str, int]) -> None:
    """Warns of a level of one or two rows that resembles a common one, which is often a typing error."""
    words = sorted(item for item in rows.items() if not re.search("[0-9]", item[0]))
    common = [name for name, count in words if count >= 20]
    rare = [name for name, count in words if count <= 2]
    slips = []
    for name in rare[:20]:
        if near := [c for c in common if len(c) > 3 and c in name] or get_close_matches(name, common, 1, 0.8):
            slips.append(f"{name!r} and {near[0]!r}")
    if slips:
        part.notes.append(Note.of("rare_lookalike", column=part.name, pairs=slips))
