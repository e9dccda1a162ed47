"""Open-PSA files as statements. They are read together, since they may refer to each other."""

from collections.abc import Callable
from decimal import Decimal
from pathlib import Path

from rellang import limits
from rellang.diagnostics import Diagnostic, Mistake, Source, Span
from rellang.formats.building import Parsed
from rellang.formats.openpsa import groups
from rellang.formats.openpsa.alignments import Alignments
from rellang.formats.openpsa.declarations import declaration, numbers_of, plain_declaration
from rellang.formats.openpsa.definitions import Definition, Definitions
from rellang.formats.openpsa.documents import Documents
from rellang.formats.openpsa.elements import subtree
from rellang.formats.openpsa.event_trees import EventTrees
from rellang.formats.openpsa.initiators import CONSEQUENCES, INITIATORS
from rellang.formats.openpsa.substitutions import read_substitution
from rellang.formats.openpsa.translation import Translation
from rellang.formats.openpsa.variants import Variant
from rellang.syntax import ast

MISSION_HOURS = 8760
"""The format holds no mission time, and its tools assume a year."""


def read_open_psa(sources: list[Source], read: Callable[[Path], Source]) -> Parsed:
    """Return the statements of some files and of those that they include, which `read` opens."""
    diagnostics: list[Diagnostic] = []
    documents, roots = Documents(sources, read), []
    for source in sources:
        try:
            roots.append(documents.root(source, diagnostics))
        except Mistake as mistake:
            diagnostics.append(mistake.diagnostic)
    if not roots:
        return [], diagnostics
    span = roots[0].span
    translation = Translation(Definitions(roots, diagnostics))
    mission = ast.Number(Decimal(MISSION_HOURS), "h", span)
    translation.add(ast.Mission(mission, span, is_default=True))
    try:
        _declare_all(translation)
        with translation.reporting():
            _read_trees_and_phases(translation, span)
    except RecursionError:
        hint = "give an inner part a definition of its own"
        diagnostics.append(Diagnostic("error", "the model is nested too deeply", span, hint))
    errors_first = sorted(dict.fromkeys(diagnostics), key=lambda found: found.severity != "error")
    return translation.statements, errors_first[: limits.ERRORS]


def _declare_all(translation: Translation) -> None:
    definitions, view = translation.definitions, Variant(translation)
    # The level of a deviate must be known when it is read, so plain parameters come first.
    parameters = sorted(definitions.of_kind("parameter"), key=_has_level)
    others = definitions.of_kind("substitution", "gate", "house-event", "CCF-group", "basic-event")
    for definition in (*parameters, *others):
        try:
            if plain := plain_declaration(definition, translation):
                translation.statements.append(plain)
            elif definition.kind == "substitution":
                read_substitution(definition, view)
            elif definition.kind == "CCF-group":
                translation.statements += _group(definition, view)
            elif not definition.group:
                translation.add(declaration(definition, view))
        except Mistake as mistake:
            definitions.diagnostics.append(mistake.diagnostic)


def _has_level(parameter: Definition) -> bool:
    """Return whether it holds a lognormal deviate whose level is more than a plain number."""
    deviates = (x for x in subtree(parameter.element) if x.tag == "lognormal-deviate")
    return any(level.tag != "float" for deviate in deviates for level in deviate.children[2:])


def _group(group: Definition, view: Variant) -> list[ast.Statement]:
    numbers = numbers_of(group, view)
    members = [ast.Name(x.name, x.element.span) for x in groups.members_of(group, numbers)]
    return groups.read_group(group, numbers).statements(numbers.owner, members, group.element)


def _read_trees_and_phases(translation: Translation, span: Span) -> None:
    definitions = translation.definitions
    if not definitions.of_kind("event-tree", "alignment", *INITIATORS, *CONSEQUENCES):
        return
    trees = EventTrees(translation)
    shown = trees.read()
    if stated := definitions.of_kind("alignment"):
        alignments = Alignments(translation, trees, shown)
        queries = [query for alignment in stated for query in alignments.queries(alignment)]
        translation.add(ast.Summary((), tuple(queries), span))
