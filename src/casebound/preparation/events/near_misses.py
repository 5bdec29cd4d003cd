"""What each entry of a code list matched and nearly matched, and the warnings that follow from that."""

import re
from bisect import bisect
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from decimal import Decimal
from itertools import permutations

from casebound.preparation.events.codes import SHORTENED, CodeList, Value, ValueCounts, plain_code
from casebound.results.notes import Note
from casebound.results.records import CodeMatches, CodeValue

_LISTED = 30  # values for an entry, of those that it matched and of those that it nearly matched
_SHORTEST = 3  # characters. A shorter code resembles too many others
_SHEET_DIGITS = 15  # of a number, after which a spreadsheet writes zeros
_FEW_VALUES = 12  # a column with no more holds a kind or a version, not codes
_READ_CODE = re.compile(r"\w[\w.]{3}\.(00|1[1-9])?")  # padded with dots, and perhaps with its term's number

_WARNED_ABOVE = {
    "codes_in_one_cell": 0.0,
    "codes_rounded": 0.0,
    "codes_in_another_form": 0.05,
    "codes_without_zeros": 0.05,
    "codes_nearly_matched": 1.0,
}
"""Each kind of near miss by its note, and the multiple of an entry's matches above which it is warned of."""


class CodeReview:
    """One column's list, held against every value that the whole file has in that column."""

    def __init__(self, column: str, codes: CodeList, tally: ValueCounts) -> None:
        self.column, self.codes, self.values = column, codes, tally.events
        self.events = tally.events_by_entry(codes)
        self._lenient = CodeList(codes.written, codes.key) if codes.exact else None
        self._stems = [plain_code(codes.stem(at)) for at in range(len(codes.codes))]
        self._whole, self._longer = defaultdict(set), defaultdict(set)
        for at, stem in enumerate(self._stems):
            if codes.is_whole(at) and len(stem) >= _SHORTEST:
                self._whole[stem].add(at)
            if at not in codes.ranges and not codes.stem(at).isdigit():
                for end in range(max(_SHORTEST, len(stem) - 2), len(stem)):
                    self._longer[stem[:end]].add(at)
        numbers = (
            (at, stem) for at, stem in enumerate(self._stems) if codes.is_whole(at) and stem.isdecimal()
        )
        self._long = sorted((int(stem), at) for at, stem in numbers if len(stem) > 11)
        # Among serial numbers, unlike the 3 to 5 digits of ICD-9, 1234 is no kind of 123.
        texts = [value.text for value in self.values]
        self._are_serial = all(text.isdigit() for text in texts) and not all(
            2 < len(text) < 6 for text in texts
        )
        self._by_case = _has_meaningful_case(texts)
        self._spellings = defaultdict(list)  # of each entry, as the list has them
        for code in codes.written:
            self._spellings[codes.fold(code)].append(code)
        self._matched: dict[int, list[Value]] = defaultdict(list)  # the most frequent first
        self._missed: dict[int, dict[Value, str]] = defaultdict(dict)  # with the kind of each
        for value in sorted(self.values, key=lambda value: (-self.values[value], value)):
            for at in (found := codes.matching(value)):
                self._matched[at].append(value)
            for at, kind in () if found else self._near_misses(value.text):
                self._missed[at].setdefault(value, kind)

    def matches(self) -> Iterator[CodeMatches]:
        for at, code in enumerate(self.codes.codes):
            matched, nearly = self._counted(self._matched[at]), self._counted(self._missed[at])
            says_more = [each.value for each in matched] != [code]
            yield CodeMatches(self.column, code, self.events[at], matched if says_more else (), nearly)

    def warnings(self, file: tuple[str, ...], counted: Collection[Value]) -> Iterator[Note]:
        """Warns of near misses and doubtful matches. `counted` are the values of the events that the study
        uses."""
        found: dict[str, dict[int, list[Value]]] = defaultdict(dict)
        for at in range(len(self.codes.codes)):
            for kind, share in _WARNED_ABOVE.items() if self._missed[at] else ():
                missed = [value for value, its_kind in self._missed[at].items() if its_kind == kind]
                if sum(self.values[value] for value in missed) > share * self.events[at]:
                    found[kind][at] = missed
            used = [value for value in self._matched[at] if value in counted]
            for kind, values in self._doubtful_matches(at, used):
                if values:
                    found[kind][at] = values
        for note in (
            Note.of("codes_rounded", column=self.column, file=file),
            Note.of("codes_in_one_cell", column=self.column, file=file),
            Note.of("codes_in_another_form", column=self.column, file=file),
            Note.of("codes_without_zeros", column=self.column, file=file),
            Note.of("codes_nearly_matched", column=self.column, file=file),
            Note.of("codes_as_numbers", column=self.column, file=file),
            Note.of("codes_merged", column=self.column, file=file),
        ):
            if entries := found[note.code]:
                distinct = dict.fromkeys(value for values in entries.values() for value in values)
                codes = ("codes", tuple(self.codes.codes[at] for at in entries))
                texts = ("values", tuple(dict.fromkeys(value.text[:40] for value in distinct)))
                yield replace(
                    note, found=(codes, texts, ("rows", sum(map(self.values.__getitem__, distinct))))
                )

    def _counted(self, values: Collection[Value]) -> tuple[CodeValue, ...]:
        events: Counter[str] = Counter()
        for value in values:
            events[f"{value.text} ({value.label})" if value.label else value.text] += self.values[value]
        return tuple(CodeValue(*pair) for pair in events.most_common(_LISTED))

    def _near_misses(self, text: str) -> Iterator[tuple[int, str]]:
        """Yields the entries that this value resembles, each with the kind of resemblance, surest first."""
        codes, plain = self.codes, plain_code(text)
        if self._lenient and self._lenient.matching(Value(text)):
            # `exact` says that these differences are meant, so they are shown but draw no warning.
            alike = {plain_code(self._lenient.codes[at]) for at in self._lenient.matching(Value(text))}
            yield from ((at, "") for at, code in enumerate(codes.codes) if plain_code(code) in alike)
            return
        yield from ((at, "codes_rounded") for at in self._rounded(text))
        for piece in () if text.isalnum() else _codes_in_one_cell(text):
            yield from ((at, "codes_in_one_cell") for at in codes.by_spelling(piece))
        for form in () if text.isdigit() else _other_forms(text):
            long_enough = (at for at in codes.by_spelling(form) if len(self._stems[at]) >= _SHORTEST)
            yield from ((at, "codes_in_another_form") for at in long_enough)
        if text[:1].isdigit():
            padded = {at for at in codes.by_spelling(f"0{text}") if len(self._stems[at]) >= _SHORTEST}
            yield from ((at, "codes_without_zeros") for at in codes.by_number(text) | padded)
        related = set(self._longer.get(plain, ()))
        for end in range(max(_SHORTEST, len(plain) - 2 if text.isdigit() else 0), len(plain)):
            related |= self._whole.get(plain[:end], set())
        for at in related:
            is_padded = codes.codes[at].endswith(".")  # as a Read code is, to say that it is whole
            is_meant = codes.exact or is_padded or (self._are_serial and self.events[at])
            yield at, "" if is_meant else "codes_nearly_matched"

    def _rounded(self, text: str) -> Iterator[int]:
        """Yields the long entries that equal this value but for the digits that one of them has lost."""
        if short := SHORTENED.fullmatch(text):
            number, unit = int(Decimal(text.replace(",", "."))), 10 ** max(0, int(short[3]) - len(short[2]))
            yield from (at for _, at in self._long_near(number, unit))
        elif len(digits := text.removesuffix(".0")) > _SHEET_DIGITS and digits.isdecimal():
            number, unit = int(digits), 10 ** (len(digits) - _SHEET_DIGITS)
            for listed, at in self._long_near(number, unit):
                in_a_sheet = not (listed % unit and number % unit)
                if in_a_sheet or number == int(float(listed)) or listed == int(float(number)):
                    yield at

    def _long_near(self, number: int, distance: int) -> list[tuple[int, int]]:
        low, high = (bisect(self._long, (end,)) for end in (number - distance + 1, number + distance))
        return self._long[low:high]

    def _doubtful_matches(self, at: int, values: list[Value]) -> Iterator[tuple[str, list[Value]]]:
        codes, stem = self.codes, self.codes.stem(at)
        yield "codes_rounded", [value for value in values if value.is_rounded or _has_lost_digits(value.text)]
        spelt = {value for value in values if at in codes.by_spelling(value.text)}
        restored = (value for value in values if value not in spelt and at in codes.by_number(value.text))
        yield "codes_as_numbers", [v for v in restored if not (v.is_number or v.text.endswith(".0"))]
        if not (codes.exact or at in codes.ranges):
            starts = {value: _start(value.text, stem) for value in values if value in spelt}
            listed = {_start(code, stem).rstrip(".") for code in self._spellings[codes.fold(codes.codes[at])]}
            seen = set(starts.values())
            pairs = permutations({*seen, _start(stem, stem)}, 2)
            rivals = {
                a for a, b in pairs if a.rstrip(".") not in listed and _differ(a, b, b in seen, self._by_case)
            }
            yield "codes_merged", [value for value, start in starts.items() if start in rivals]


def _codes_in_one_cell(text: str) -> list[str]:
    """Returns the pieces of a value that is a list of codes or of words, not a code with a description."""
    pieces = re.split(r" ?[,;|/+~] ?| ", text)
    digits = {any(map(str.isdigit, piece)) for piece in pieces}
    is_a_list = digits == {True} or (digits == {False} and re.search("[,;|]", text))
    return pieces if len(pieces) > 1 and is_a_list else []


def _other_forms(text: str) -> set[str]:
    """Returns a value without what may have been added: a mark, a description, a filler or a prefix."""
    forms = {
        *re.split(r"[^\w.]+|_", text),
        re.sub(r"[^\w.]", "", text),
        re.sub(r"(?<=\d)\.?[Xx]+$", "", text),
    }
    return {*forms, re.sub(r"^[A-Za-z](?=[A-Za-z]\d\d)", "", text)} - {text, ""}


def _has_lost_digits(text: str) -> bool:
    return text.isdecimal() and len(text) > _SHEET_DIGITS + 2 and not text[_SHEET_DIGITS:].strip("0")


def _start(text: str, stem: str) -> str:
    """Returns as much of a value as an entry speaks of, with its case and its dots."""
    found = re.match(rf"(\.*[^.]){{0,{len(plain_code(stem))}}}\.?", text.replace(" ", ""))
    return found[0] if found else ""


def _differ(start: str, other: str, in_the_file: bool, by_case: bool) -> bool:
    """Says whether two spellings may be two codes. K250 is K25.0, but 41.01 is not 410.1, nor 137j 137J."""
    if "." in start and "." in other and start.casefold() != other.casefold():
        return True
    undotted = start.replace(".", "")
    if undotted != other.replace(".", ""):
        return by_case
    return in_the_file and undotted.isdigit() and start.rstrip(".") != other.rstrip(".")


def _has_meaningful_case(texts: Collection[str]) -> bool:
    """Says whether a column has Read codes, or any two codes that differ by their case alone."""
    codes = {text for text in texts if len(text) == 5 or (len(text) < 8 and not text.isalpha())}
    return any(map(_READ_CODE.fullmatch, codes)) or len(set(map(str.casefold, codes))) < len(codes)


def widening_columns(reviews: Mapping[str, CodeReview], file: tuple[str, ...]) -> Iterator[Note]:
    """Warns of a column, such as a classification's version, that is listed to narrow the match but widens
    it."""
    for wide, other in permutations(reviews.values(), 2):
        texts = {value.text for value in wide.values}
        like_codes = len(texts) > 3 and any(re.search(r"[A-Za-z]\d\d|\d{3}", text) for text in texts)
        shares_a_code = set(map(plain_code, wide.codes.codes)) & set(map(plain_code, other.codes.codes))
        is_coarser = len(texts) <= min(_FEW_VALUES, len(other.values)) and not (like_codes or shares_a_code)
        if is_coarser and wide.events.total() > other.events.total():
            yield Note.of("column_widens", column=wide.column, other_column=other.column, file=file)
