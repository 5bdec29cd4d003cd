"""Numbers for a paper, by id: the entries of numbers.tex, and a Markdown file with placeholders."""

from collections.abc import Iterator
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path
from traceback import walk_tb

from casebound.config.assumptions import DESIGN
from casebound.errors import InputError
from casebound.quantities import CAUSAL
from casebound.report.counts import Count, count_text, counts_of
from casebound.report.estimates import WITHHELD, Estimates, Units, confidence_of, has_interval
from casebound.report.phrases import clause_of, with_biases
from casebound.report.view import View
from casebound.results.place import Place
from casebound.results.records import Result
from casebound.results.run import Run


class _PlaceholderError(ValueError):
    pass


class Quotable:
    """Every result and count as text, on the scale of results.csv unless `per` says otherwise."""

    def __init__(self, run: Run) -> None:
        self.run = run

    @cached_property
    def _counts(self) -> dict[str, Count]:
        return {count.id: count for findings in self.run.findings for count in counts_of(findings).values()}

    @cached_property
    def _withheld(self) -> set[str]:
        return {result.id for findings in self.run.findings for result in findings.withheld}

    @cached_property
    def _neighbours(self) -> dict[Place, dict[str, Result]]:
        """Groups the results by their place, since a number needed is read beside its risk difference."""
        cells: dict[Place, dict[str, Result]] = {}
        for result in self.run.results.values():
            cells.setdefault(result.place, {})[result.quantity] = result
        return cells

    def entries(self) -> Iterator[tuple[str, str, str]]:
        for id, result in self.run.results.items():
            yield "value", id, self.value(id)
            if has_interval(result) or id in self._withheld:
                yield "interval", id, self.interval(id)
        yield from (("value", id, self.value(id)) for id in sorted(self._counts))

    def value(self, id: str, per: int = 1) -> str:
        if id in self._counts:
            return count_text(self._counts[id])
        return WITHHELD.text if id in self._withheld else self._text(self._result(id), per, interval=False)

    def interval(self, id: str, per: int = 1) -> str:
        if id in self._withheld:
            return WITHHELD.text
        return self._text(self._with_interval(id), per, interval=True)

    def level(self, id: str) -> str:
        return WITHHELD.text if id in self._withheld else confidence_of(self._with_interval(id))

    def assumed(self, id: str) -> str:
        """Says what the result rests on, in words that can follow "if"."""
        for findings in self.run.findings:
            for result in (*findings.results, *findings.withheld):
                if result.id == id and result.assumption != DESIGN:
                    say = with_biases if result.quantity in CAUSAL else clause_of
                    return say(View(self.run, findings), result.assumption)
        self.value(id)  # an unknown id has a message of its own
        raise _PlaceholderError(f"'{id}' rests on no assumption.")

    def _text(self, result: Result, per: int, interval: bool) -> str:
        if not isinstance(per, int) or per < 1:
            raise _PlaceholderError("`per` is a whole number, such as 1000.")
        digits = self.run.config.project.digits
        if per == 1:  # the decimals of a risk in 100 would leave nothing of a probability
            digits = digits.model_copy(update={"risk": None})
        estimates = Estimates(self._neighbours[result.place], Units(per, per, per, digits))
        if estimates.units.of(result.quantity) != per:
            raise _PlaceholderError(f"'{result.id}' is no risk, rate or fraction, so it takes no `per`.")
        return estimates.text(result.quantity, interval)

    def _with_interval(self, id: str) -> Result:
        if id in self._counts or not has_interval(result := self._result(id)):
            raise _PlaceholderError(f"'{id}' has no interval.")
        return result

    def _result(self, id: str) -> Result:
        if id in self.run.results:
            return self.run.results[id]
        place = Place.stored_as(str(id))
        study = place.analysis
        if any(
            f.study == place.study_key and (not f.group or place.group.value in ("", f.group))
            for f in self.run.failures
        ):
            raise _PlaceholderError(f"there is no result '{id}', because {study} has no results in this run.")
        ids = [*self.run.results, *self._counts]
        near = get_close_matches(
            str(id), [each for each in ids if each.startswith(f"{study}/")] or ids, 3, 0.3
        )
        cure = f"The nearest ids are {', '.join(near)}." if near else "results.csv lists the ids."
        raise _PlaceholderError(f"there is no result '{id}'. {cure}")


def filled(run: Run, file: str) -> str:
    """Returns the manuscript with its placeholders filled. `file` is relative to the working folder."""
    from jinja2 import StrictUndefined, TemplateError, TemplateSyntaxError
    from jinja2.sandbox import ImmutableSandboxedEnvironment

    # Markdown has its own uses for {#label} and {%, so only {{ … }} is special here.
    environment = ImmutableSandboxedEnvironment(
        block_start_string="\0%",
        comment_start_string="\0#",
        undefined=StrictUndefined,
        keep_trailing_newline=True,
    )
    environment.globals.clear()
    environment.filters.clear()
    environment.intercepted_binops = frozenset({"*", "**", "%"})
    environment.binop_table = dict.fromkeys(environment.intercepted_binops, _refuse_arithmetic)
    numbers = Quotable(run)
    try:
        template = environment.from_string(_text_of(file))
        # Plain functions, since a bound method would lead the template to the whole run.
        return template.render(
            value=lambda id, per=1: numbers.value(id, per),
            interval=lambda id, per=1: numbers.interval(id, per),
            level=lambda id: numbers.level(id),
            assumed=lambda id: numbers.assumed(id),
        )
    except TemplateSyntaxError as error:
        line, reason = error.lineno, f"{error.message}. {_USAGE}"
    except (_PlaceholderError, TemplateError, TypeError, ArithmeticError) as error:
        frames = walk_tb(error.__traceback__)
        line = max(
            (number for frame, number in frames if frame.f_code.co_filename == "<template>"), default=1
        )
        reason = str(error) if isinstance(error, _PlaceholderError) else f"this cannot be filled. {_USAGE}"
    raise InputError(f"{file}, line {line}: {reason}")


_USAGE = 'Write {{ value("ID") }}, or interval, level or assumed for value; for two braces, {{ "{{" }}.'


def _refuse_arithmetic(*_: object) -> None:
    raise _PlaceholderError("a placeholder does no arithmetic. To scale a risk, write per=1000 after its id.")


def _text_of(file: str) -> str:
    try:
        content = Path(file).read_bytes()
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except OSError as error:
        raise InputError(f"{file}: the manuscript cannot be read ({error.strerror}).") from None
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{file}: the manuscript is not UTF-8 text. Save it as Markdown, in UTF-8.")
    return text
