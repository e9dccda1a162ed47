"""An Open-PSA file as one tree of elements, with all that it includes in place."""

import re
from collections.abc import Callable
from pathlib import Path
from urllib.parse import unquote

from rellang import limits
from rellang.diagnostics import Diagnostic, Mistake, Source
from rellang.formats.includes import Includes, beside, identity
from rellang.formats.openpsa.attributes import stray_content
from rellang.formats.openpsa.elements import attribute, subtree
from rellang.formats.openpsa.plain import Masked
from rellang.formats.xml import Element, parse_xml

_ROOTS = ("opsa-mef", "open-psa")
_PARTS_OF_MODELS = ("model-data", "include")
"""With the definitions, these are what a file that is only included may start with."""
_INCLUDE_ATTRIBUTES = ("file", "href", "xpointer", "parse", "encoding", "xmlns")
_POINTER = re.compile(r"xpointer\(\s*(/.*?)\s*\)")
_STEP = re.compile(r"""/([\w-]+|\*)(?:\[@name=(?:'([^']*)'|"([^"]*)")\])?""")


class Documents:
    """Opens the files of one model. A whole file counts once, however often it is included."""

    def __init__(self, sources: list[Source], read: Callable[[Path], Source]) -> None:
        self._includes = Includes(read)
        self._whole_files = {identity(Path(source.name)) for source in sources}

    def root(self, source: Source, diagnostics: list[Diagnostic]) -> Element:
        """Return the file's root, and report what is stray in it."""
        masked = Masked(source)
        root = masked.root
        if root.tag not in _ROOTS:
            hint = "an Open-PSA file starts with `<opsa-mef>`; a Petri net's name must end in .pnml"
            raise Mistake(f"`<{root.tag}>` does not start an Open-PSA model", root.span, hint)
        self._expand(root, 0)
        diagnostics += stray_content(root)
        masked.unmask()
        return root

    def _expand(self, parent: Element, depth: int) -> None:
        """Replace each `include` under the element. The depth counts through all files."""
        if depth == 0 and "include" not in parent.source.text:
            return
        if depth > limits.XML_NESTING:
            message = f"elements are nested more than {limits.XML_NESTING} deep"
            raise Mistake(message, parent.span, "give an inner part a definition of its own")
        children = []
        for child in parent.children:
            if child.tag == "include":
                children += self._included(child, depth)
            else:
                self._expand(child, depth + 1)
                children.append(child)
        parent.children = children

    def _included(self, include: Element, depth: int) -> list[Element]:
        """Return what an `include`, or an XInclude, stands for."""
        name = _file_name(include)
        source = self._includes.open(name, include.span)
        root = parse_xml(source) if _is_xml(source) else None
        if root is None or not _is_model_part(root):
            hint = "an included file starts with `<opsa-mef>`, `<model-data>` or a definition"
            raise Mistake(f"`{name}` is no part of an Open-PSA model", include.span, hint)
        holder = Element("", {}, source, root.start)
        holder.children = [root]
        self._expand(holder, max(depth, 1))
        chosen = _selected(holder, include)
        if len(chosen) == 1 and chosen[0].tag in _ROOTS:
            chosen = chosen[0].children
        is_whole_file = chosen in (root.children, [root])
        if depth == 0 and is_whole_file:
            file = identity(beside(name, include.span))
            if file in self._whole_files:
                return []
            self._whole_files.add(file)
        return chosen


def _is_xml(source: Source) -> bool:
    return bool(re.match(r"\s*<", source.text))


def _is_model_part(root: Element) -> bool:
    """A fragment, such as a formula, is known by the references or the numbers in it."""
    if root.tag in (*_ROOTS, *_PARTS_OF_MODELS) or root.tag.startswith("define-"):
        return True
    return any(x.tag in ("gate", "basic-event", "event", "float") for x in subtree(root))


def _file_name(include: Element) -> str:
    for name in include.attributes:
        if name not in _INCLUDE_ATTRIBUTES and ":" not in name:
            raise Mistake(f"`<include>` has no attribute `{name}`", include.span, "remove it")
    if attribute(include, "parse", "xml") != "xml":
        raise Mistake("only XML can be included", include.span, "remove `parse`")
    if "href" in include.attributes:
        return unquote(attribute(include, "href"))
    return attribute(include, "file")


def _selected(holder: Element, include: Element) -> list[Element]:
    """Return the elements that an `xpointer` selects, or without one the file's root."""
    pointer = attribute(include, "xpointer", "xpointer(/*)")
    path = _POINTER.fullmatch(pointer)
    if not path or _STEP.sub("", path[1]):
        hint = "give a plain path, such as `xpointer(/opsa-mef/*)`; a step may end in `[@name='x']`"
        raise Mistake(f"the `xpointer` `{pointer}` is not supported", include.span, hint)
    found = [holder]
    for tag, *quoted in _STEP.findall(path[1]):
        name = "".join(quoted)
        found = [child for parent in found for child in parent.children if tag in ("*", child.tag)]
        found = [child for child in found if name in ("", child.attributes.get("name"))]
    if not found:
        raise Mistake(f"`{pointer}` selects nothing", include.span, "mend the path, or remove it")
    return found
