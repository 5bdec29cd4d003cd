"""Where a number came from, in the same words in the report and in `casebound trace`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import cast

from casebound.config.assumptions import DESIGN, declared_name
from casebound.quantities import OF_ALL_LEVELS, QUANTITIES, RATIOS, in_both_profiles
from casebound.report.record import (
    Record,
    analysis_record,
    code_record,
    method_record,
    seed_key,
    study_record,
)
from casebound.results.imputation import METHODS
from casebound.results.records import Findings
from casebound.results.run import Run

Sections = list[tuple[str, list[str]]]

_RATES = (*in_both_profiles("rate"), *in_both_profiles("cumulative_rate"), "rate_difference")
_UNADJUSTED = {quantity.unadjusted for quantity in QUANTITIES.values()}
_EXACT = ("p_exact", "p_adjusted")
_SETTINGS = {
    "contrasted": "{reference} in the reference profile, {exposed} in the exposed profile",
    "removed": "{reference} for everybody, against all its values as observed, and not against one level",
    "held": "held at {reference}",
    "stratum": "that of each stratum",
    "mean": "at its mean in the analysed rows, {reference}",
    "averaged": "averaged over its levels, weighted as in the analysed rows",
    "observed": "as observed, with the results averaged over the population",
}
_MEAN_BOUNDS = (
    "A bound is the mean of the imputations' bounds, on the log scale for a ratio. An interval allows for "
    "the variance between them."
)
_CORRECTIONS = {
    "misclassified": "A row that reports x is truly exposed with the share (x − (1 − Sp))/(Se + Sp − 1), "
    "by its group's sensitivity and specificity, and truly unexposed with the rest.",
    "selection": "The truly exposed get the offset ln(s1/s0), and weigh 1/s of their group in totals and "
    "averages. s is their relative chance of taking part, in cases (1) and in controls (0).",
}
_REFITTED = (
    "The coefficients above are as observed. This result is from those that solve Σ share × score = 0, at "
    "each combination of the declared values, and its bounds and limits are the outermost."
)
_POOLING = {
    "rubin": "Rubin's rules, with Barnard and Rubin's degrees of freedom",
    "d1": "The D1 statistic, which pools the imputations' Wald tests",
}


def _is_crude(quantity: str) -> bool:
    """Whether it comes from a table of counts, or from a model of the exposure alone."""
    modelled = {"ratio_of_ratios", *RATIOS, *(name for further in RATIOS.values() for name in further)}
    known = QUANTITIES.get(quantity)  # a stored run may have one that is gone
    return (
        known is not None
        and (known.is_model_ratio or quantity in (*_EXACT, *_UNADJUSTED))
        and quantity not in modelled
    )


def trail_of(run: Run, findings: Findings) -> "Trail":
    study = study_record(run, findings.study)
    return Trail(code_record(run), study, method_record(findings), analysis_record(findings))


@dataclass(frozen=True)
class Trail:
    """The records behind the numbers of one study or group, fresh from a run or read from a manifest."""

    code: Record
    study: Record
    method: Record
    analysis: Record

    def model(self, contrast: str, quantity: str) -> Record:
        """Returns the fit that a result comes from. A subgroup and a trend have one of their own."""
        for further in self.analysis.get("further_models", ()):
            if contrast in further["contrasts"] and quantity in (further["only"] or [quantity]):
                return {key: further[key] for key in ("formula", "coefficients", "scores")}
        unused = {"used": False} if _is_crude(quantity) else {}
        return {"formula": self.study["model"], "coefficients": self.analysis["coefficients"], **unused}

    def kind_of(self, contrast: str, quantity: str) -> tuple[object, ...]:
        """Returns what tells apart those quantities of a contrast that do not share their `sections`."""
        trend = bool(self.model(contrast, quantity).get("scores"))
        return trend, _is_crude(quantity), quantity in _UNADJUSTED, quantity == OF_ALL_LEVELS

    def declared(self, assumption: str) -> Record:
        """Returns the record of the config's assumption behind a result. `design` has an empty one."""
        return cast(Record, self.study["assumptions"].get(declared_name(assumption), {}))

    def corrections(self, assumption: str) -> list[str]:
        """Says how the fit was corrected for the results under an assumption, if it was."""
        name, keys = declared_name(assumption), self.declared(assumption).get("corrects", ())
        steps = [
            _CORRECTIONS[key] for key in keys if assumption in (name, f"{name}~{key}") and key in _CORRECTIONS
        ]
        return [*steps, _REFITTED] if steps else []

    def seed(self, contrast: str, assumption: str) -> int | None:
        return cast(int | None, self.analysis["seeds"].get(seed_key(contrast, assumption)))

    def formula(self, assumption: str, quantity: str) -> str | None:
        """Returns a quantity's formula: the design's, unless the assumption has a table of rates."""
        special = self.declared(assumption).get("formulas", {})
        formulas: dict[str, str] = self.method["formulas"] | special
        if (formula := formulas.get(quantity)) and "imputation" in self.analysis:
            return f"{formula.removesuffix('.')}. This is found in each completed dataset, and then pooled."
        return formula

    def sections(self, contrast: str, assumption: str, quantity: str) -> Sections:
        """Returns the headings and lines that the rows of one contrast, assumption and model share."""
        from_cases = self.declared(assumption).get("from_cases", False)
        profiles = self.analysis["profiles"].get(contrast, ())
        model = list(self._model(self.model(contrast, quantity)))
        if _is_crude(quantity):
            profiles = [each for each in profiles if each["how"] == "contrasted"]
            alone = f"{self.method['model']}: {' + '.join(each['variable'] for each in profiles)} alone"
            model = [alone if quantity in _UNADJUSTED else "None: it comes from the table of counts."]
        if quantity == OF_ALL_LEVELS:
            profiles = [
                each | {"how": "removed"} if each["how"] == "contrasted" else each for each in profiles
            ]
        sections = [
            ("Assumption", list(self._assumption(assumption))),
            ("Profiles", [_setting(each, from_cases) for each in profiles]),
            ("Model", model),
            ("Correction", self.corrections(assumption)),
            ("Simulation", list(self._simulation(contrast, assumption))),
        ]
        return [section for section in sections if section[1]] + self.provenance()

    def table_rows(self, result: Record) -> list[Record]:
        """Returns the rows of the tables of rates that one result used. Other deaths enter no rate."""
        quantity = result["quantity"]
        interaction = result["contrast"] if quantity in ("interaction_contrast", "reri") else ""
        return [
            {key: used[key] for key in ("key", "file", "column", "rows")}
            for used in self.analysis.get("table_rows", ())
            if all(used[column] == result[column] for column in ("assumption", "stratum", "period"))
            and used["interaction_of"] in ("", interaction)
            and (used["key"] == "incidence" or quantity not in _RATES)
        ]

    def rate_tables(self, result: Record) -> Sections:
        lines = [
            f"{used['key']}: '{used['column']}' of {used['file']}, {_row_numbers(used['rows'])}"
            for used in self.table_rows(result)
        ]
        return [("Rate tables", lines)] if lines else []

    def pooling(self, result: Record) -> Sections:
        """Says how one result was combined over the imputations."""
        if "imputation" not in self.analysis:
            return []
        lines = [_POOLING.get(result["method"], _MEAN_BOUNDS)]
        for each in self.analysis["imputation"]["information"] if result["assumption"] == DESIGN else ():
            if all(each.get(key, "") == result[key] for key in ("contrast", "quantity", "stratum", "period")):
                lines.append(f"Fraction of missing information: {each['fraction']:.3g}")
                lines.append(f"Degrees of freedom: {_value(each['degrees'])}")
        return [("Pooling", lines)]

    def definitions(self, of: Sequence[str | int] = ()) -> list[Record]:
        """Returns the definitions behind the results, or the one at a key. An older manifest has none."""
        known = self.study.get("definitions", ())
        return [each for each in known if (each["key"] == list(of) if of else each["used"])]

    def provenance(self, of: Sequence[str | int] = ()) -> Sections:
        """Traces the data and the code. A count `of` a definition is taken before any row is dropped."""
        sections = [
            ("Definitions", [self._definition(each) for each in self.definitions(of)]),
            ("Imputation", [] if of else list(self._imputation())),
            (
                "Cohort",
                [] if of else [f"{what}: {count_text(n)}" for what, n in self.analysis.get("cohort", ())],
            ),
            ("Rows", [] if of else [self._step(step) for step in self.analysis["rows"]]),
            ("Raw files", [f"{file}, SHA-256 {sha256}" for file, sha256 in self.study["inputs"].items()]),
            ("Code", [f"casebound {self.code['casebound']}, source SHA-256 {self.code['source_sha256']}"]),
        ]
        return [section for section in sections if section[1]]

    def _assumption(self, name: str) -> Iterator[str]:
        if name == DESIGN:
            yield f"None beyond the declared design ({self.method['design']}) and model."
            yield f"Declared in {self.study['file']}, line {self.study['line']}"
            return
        declared = self.declared(name)
        yield f"{name}: {self.analysis['assumed'][name]}"
        if name != declared_name(name):
            yield f"This is the assumption “{declared_name(name)}”, without its other biases."
        yield f"Source: {declared['source']}"
        yield f"Declared in {self.study['file']}, line {declared['line']}"

    def _model(self, model: Record) -> Iterator[str]:
        if model["formula"] is None:
            return
        yield f"{self.method['model']}: {model['formula']}"
        if scores := model.get("scores"):
            yield f"Scores: {', '.join(f'{level} = {_value(score)}' for level, score in scores.items())}"
        if model["coefficients"]:
            yield f"Estimator: {self.study['estimator'].replace('_', ' ')}"
        if weights := self.study.get("weights"):
            yield f"Sampling weights: {weights}, in the fit and in every mean and average"
        if (cluster := self.study.get("cluster")) or weights:
            over = f"clusters of {cluster}" if cluster else "rows"
            yield f"Covariance: the sandwich I⁻¹·(Σ φφᵀ)·I⁻¹·G/(G − 1), over the G {over}"
        if model["coefficients"] and "imputation" in self.analysis:
            yield "The coefficients of the completed datasets, combined by Rubin's rules:"
        for row in model["coefficients"]:
            yield f"{row['term']}: {_value(row['estimate'])} (standard error {_value(row['standard_error'])})"

    def _simulation(self, contrast: str, assumption: str) -> Iterator[str]:
        if (seed := self.seed(contrast, assumption)) is not None:
            yield f"Where an interval is simulated: {self.study['intervals']['draws']:,} draws, seed {seed}"

    def _imputation(self) -> Iterator[str]:
        if record := self.analysis.get("imputation"):
            seed = "not shown" if record["seed"] is None else record["seed"]
            sizes = f"imputations {record['imputations']}, cycles {record['cycles']}"
            yield f"Chained equations: {sizes}, seed {seed}"
            yield from (f"{column}: {METHODS[method]}" for column, method in record["methods"].items())
            yield f"Predictors: {', '.join(['the outcome', *record['predictors']])}"
            yield from (
                f"Also {' × '.join(each)}, alone and times the outcome" for each in record["products"]
            )
            yield from (f"Also the means of the {each}'s other members" for each in record["means_within"])

    def _definition(self, defined: Record) -> str:
        name = f"Criterion “{defined['name']}”" if defined["kind"] == "include" else defined["name"]
        return f"{name}: {defined['says']} ({self.study['file']}, line {defined['line']})"

    def _step(self, step: Record) -> str:
        names = {"cases": self.method["cases"], "referents": self.method["referents"]}
        names["unclassified"] = "outcome missing" if step["unclassified"] != 0 else None
        people = ", ".join(f"{name} {count_text(step[column])}" for column, name in names.items() if name)
        dropped = "Dropped. " if step["kind"] == "dropped" else ""
        return f"{dropped}{step['reason']}: rows {count_text(step['rows'])} ({people})"


def _row_numbers(rows: list[int]) -> str:
    """Writes every row's number, in runs such as "rows 2 to 6, 9"."""
    starts, ends = ([row for row in rows if row + step not in rows] for step in (-1, 1))
    runs = (f"{a} to {b}" if b > a else str(a) for a, b in zip(starts, ends, strict=True))
    return f"row{'s' * (len(rows) > 1)} {', '.join(runs)}"


def count_text(count: float | None) -> str:
    return "hidden" if count is None else f"{count:,.15g}"


def _setting(setting: Record, from_cases: bool) -> str:
    if from_cases and setting["how"] not in ("contrasted", "held"):
        return f"{setting['variable']}: as each case had it"
    values = {profile: _value(setting[profile]) for profile in ("reference", "exposed")}
    return f"{setting['variable']}: {_SETTINGS[setting['how']].format(**values)}"


def _value(value: str | float | None) -> str:
    return "not shown" if value is None else value if isinstance(value, str) else f"{value:.6g}"
