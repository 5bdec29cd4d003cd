"""The shape of the package. Late imports and those under TYPE_CHECKING count like any other."""

import ast
import re
from graphlib import TopologicalSorter

import pytest

from casebound.biases import BIASES
from tests.projects import ROOT

LAYERS = (
    "errors limits arrays memory threads shelf encoding quantities times version",
    "config",
    "inference",
    "results",
    "extracts",
    "preparation",
    "models",
    "estimands",
    "designs biases",
    "stages",
    "report.__init__ report.document report.digits report.labels report.expressions report.wording",
    "report.counts report.estimates report.view report.parts report.phrases report.table_parts",
    "report.figures",
    "report.subject",
    "report.subjects",
    "report.abridging report.checklist report.notes report.methods report.outline",
    "report.summary report.catalogue report.record report.trail",
    "report.formats",
    "report.files",
    "audit",
    "api classifier __init__",
    "pipeline",
    "release",
    "commands cli __main__",
)
"""A module may import from its own line and from those above it."""


def parsed(folder):
    """Each file's syntax tree by its dotted name, such as `casebound.report.__init__`."""
    return {
        ".".join(path.relative_to(folder.parent).with_suffix("").parts): ast.parse(path.read_bytes())
        for path in sorted(folder.rglob("*.py"))
    }


PACKAGE, TESTS = parsed(ROOT / "src" / "casebound"), parsed(ROOT / "tests")


def imported_names(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "An import names its module in full."
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def file_of(name):
    """The file of the package that holds a module, or a name within one."""
    parent = name.rpartition(".")[0]
    places = (name, f"{name}.__init__", parent, f"{parent}.__init__")
    return next((place for place in places if place in PACKAGE), None)


IMPORTS = {module: set(map(file_of, imported_names(tree))) - {None} for module, tree in PACKAGE.items()}


def layer_of(module):
    for number, line in enumerate(LAYERS):
        if any(f"{module}.".startswith(f"casebound.{name}.") for name in line.split()):
            return number
    raise AssertionError(f"{module} has no place in LAYERS.")


def test_imports_run_one_way():
    layers = {module: layer_of(module) for module in PACKAGE}
    upward = [
        f"{module} imports {other}"
        for module, others in IMPORTS.items()
        for other in others
        if layers[other] > layers[module]
    ]
    assert upward == []


def test_no_files_import_each_other_in_a_circle():
    TopologicalSorter(IMPORTS).prepare()  # raises an error that names the circle


def test_the_tests_import_no_private_names():
    private = [
        f"{module} imports {name}"
        for module, tree in TESTS.items()
        for name in imported_names(tree)
        if file_of(name) and any(part.startswith("_") and not part.endswith("__") for part in name.split("."))
    ]
    assert private == []


@pytest.mark.parametrize(
    ("package", "other", "words"),
    [
        ("designs", "biases", ["bias", "causal", "e_value", *BIASES]),
        ("biases", "designs", ["classic", "matched", "density", "case_base", "base_series", "person_time"]),
    ],
)
def test_designs_and_biases_know_nothing_of_each_other(package, other, words):
    modules = [module for module in PACKAGE if module.startswith(f"casebound.{package}.")]
    assert len(modules) > 2
    assert [m for m in modules if any(each.startswith(f"casebound.{other}.") for each in IMPORTS[m])] == []
    named = re.compile(rf"(?<![a-z])({'|'.join(words)})", re.IGNORECASE)
    assert {m: found for m in modules if (found := named.findall(ast.unparse(PACKAGE[m])))} == {}


def test_only_a_design_imports_a_particular_design():
    outside = (module for module in PACKAGE if not module.startswith("casebound.designs."))
    known = {each for module in outside for each in IMPORTS[module] if each.startswith("casebound.designs.")}
    assert known == {"casebound.designs.__init__", "casebound.designs.interface"}


def test_no_test_imports_another():
    borrowed = [
        f"{module} imports {name}"
        for module, tree in TESTS.items()
        for name in imported_names(tree)
        if name.startswith("tests.") and any(part.startswith("test_") for part in name.split("."))
    ]
    assert borrowed == []


def patched_configs(tree):
    """The lines on which YAML of a config is changed by `replace`, or lengthened by `+` or in an f-string."""
    names = {"CONFIG"}  # and, below, each name that is given such text

    def is_config(node):
        match node:
            case ast.Constant(value=str(text)):
                return bool(
                    re.search(r"\b(studies|contrasts|assumptions|disclosure):[ \n]+[\w{]+[^ ]*: ?", text)
                )
            case ast.Name(id=name):
                return name in names
            case ast.JoinedStr(values=parts):
                return any(map(is_config, parts))
        return False

    for node in ast.walk(tree):
        if isinstance(node, ast.Assign) and is_config(node.value):
            names |= {target.id for target in node.targets if isinstance(target, ast.Name)}
    for node in ast.walk(tree):
        match node:
            case ast.Attribute(value=text, attr="replace") | ast.FormattedValue(value=text) if is_config(
                text
            ):
                yield node.lineno
            case ast.BinOp(one, ast.Add(), other) | ast.AugAssign(one, ast.Add(), other) if is_config(
                one
            ) or is_config(other):
                yield node.lineno


@pytest.mark.parametrize(
    ("code", "found"),
    [
        ('CONFIG.replace("a", "b")', True),
        ('f"seed: 2 {CONFIG}"', True),
        ('text = "studies: {s: {}}"; text += "seed: 2"', True),
        ('TABLE.replace("a", "b") + configured(CONFIG, seed=2)', False),
    ],
)
def test_a_config_that_is_patched_as_text_is_noticed(code, found):
    assert any(patched_configs(ast.parse(code))) == found


def test_configs_are_built_as_data_unless_their_text_is_the_subject():
    """A replacement that finds nothing changes nothing, and its test then passes for the wrong reason."""
    about_text = {"tests.config.test_mistakes", "tests.config.test_saved_forms"}
    patched = [
        f"{module}, line {line}"
        for module, tree in TESTS.items()
        if module not in about_text
        for line in patched_configs(tree)
    ]
    assert patched == [], "Use `configured` in tests/projects.py."
