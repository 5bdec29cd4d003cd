"""Which columns an imputation model holds, and which of them follow from others. The config decides it."""

from collections import Counter
from collections.abc import Collection

from casebound.config.derivation_order import columns_in
from casebound.config.preparing import Events, Measurement
from casebound.config.studies import Study
from casebound.extracts.table import Kind, Request
from casebound.preparation.derive.needs import input_requests
from casebound.preparation.requests import complete_in, subgroup_requests, variable_requests


def analysed_requests(study: Study) -> list[Request]:
    """Lists the variables of the study's models, including those behind its subgroups, each once."""
    requests = [*complete_in(study), *subgroup_requests(study), *variable_requests(study.formula)]
    return list({request.name: request for request in requests}.values())


def modelled_requests(study: Study) -> list[Request]:
    """Lists the analysed variables, and the columns under `using`."""
    analysed = analysed_requests(study)
    further = (name for name in study.missing.using if all(name != each.name for each in analysed))
    return [*analysed, *(Request(name, Kind.VARIABLE, ("missing", "using")) for name in further)]


def sources_of(study: Study, name: str) -> set[str]:
    """Returns the columns from which this one can be worked out again, directly or not."""
    derivation = study.derive.get(name)
    if derivation is None or isinstance(derivation, Events | Measurement):
        return set()
    return {each for column in columns_in(derivation) for each in (column, *sources_of(study, column))}


def shared_requests(study: Study) -> list[Request]:
    """Lists the nearest columns from which several modelled ones are derived, such as a square and a band.

    Imputing those apart from each other would bias the result.
    """
    names = [request.name for request in modelled_requests(study)]
    uses = Counter(source for name in names for source in sources_of(study, name))
    shared = {source for source, count in uses.items() if count > 1}
    nearest = shared.difference(names, *(sources_of(study, each) for each in shared))
    return [
        each for each in step_requests(study, steps_between(study, nearest, names)) if each.name in nearest
    ]


def steps_between(study: Study, sources: Collection[str], results: Collection[str]) -> list[str]:
    """Lists the derived columns, in their order, that lead from any of the sources to any of the results."""
    needed = {each for name in results for each in (name, *sources_of(study, name))}
    return [name for name in study.derive if name in needed and sources_of(study, name) & set(sources)]


def step_requests(study: Study, steps: Collection[str]) -> list[Request]:
    inputs = input_requests(study, modelled_requests(study))[0]
    return [request for request in inputs if request.key[0] == "derive" and request.key[1] in steps]


def imputation_requests(study: Study) -> list[Request]:
    """Lists every column that imputing may need. The data decide which it does need."""
    if not study.missing.imputes:
        return []
    modelled = modelled_requests(study)
    names = [request.name for request in modelled]
    sources = [*names, *(request.name for request in shared_requests(study))]
    return [*modelled, *step_requests(study, steps_between(study, sources, names))]
