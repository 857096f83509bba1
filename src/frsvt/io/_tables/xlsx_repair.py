"""Workbooks that spreadsheets open and openpyxl does not, rewritten so that it does."""

import io
import posixpath
import re
import zipfile
from urllib.parse import unquote
from xml.etree import ElementTree

_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/")
_STRICT_NAMES = {
    b"/extendedProperties": b"/extended-properties",
    b"/customProperties": b"/custom-properties",
}
_REFERENCE = re.compile(
    rb"<(?:\w+:)?(?:sheet|tablePart|drawing|legacyDrawing|hyperlink|pivotCache|externalReference)\s"
    rb'[^<>]*?\w+:id="([^"]*)"[^<>]*/>'
)
_STALE_NAME = re.compile(rb'<((?:\w+:)?definedName)\s[^<>]*"_xlnm\.[^<>]*>[^<]*#[^<]*</\1>')
_OVERRIDE = re.compile(rb'<(?:\w+:)?Override\s[^<>]*?PartName="/([^"]*)"[^<>]*/>')


def is_strict(content: bytes) -> bool:
    """Whether it has the namespaces of Strict Open XML, in which openpyxl finds no sheet."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return bool(_STRICT.search(archive.read("xl/workbook.xml")))


def repaired(content: bytes) -> bytes:
    """With the usual namespaces, and without references to what is absent."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    for name in parts:
        if name.endswith((".xml", ".rels")):
            parts[name] = _STRICT.sub(rb"http://schemas.openxmlformats.org/\1/2006/", parts[name])
            for strict, usual in _STRICT_NAMES.items():
                parts[name] = parts[name].replace(strict, usual)
    for name in parts:
        if name.endswith(".xml"):
            _drop_stale_references(parts, name)
    parts["xl/workbook.xml"] = _STALE_NAME.sub(b"", parts["xl/workbook.xml"])
    types = "[Content_Types].xml"
    parts[types] = _OVERRIDE.sub(lambda one: one[0] * (one[1].decode() in parts), parts[types])
    with zipfile.ZipFile(copy := io.BytesIO(), "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return copy.getvalue()


def _drop_stale_references(parts: dict[str, bytes], name: str) -> None:
    folder, own = posixpath.split(name)
    listing, valid = f"{folder}/_rels/{own}.rels", set()
    if listing in parts:
        relations = ElementTree.fromstring(parts[listing])
        for relation in list(relations):
            target = posixpath.join("/", folder, unquote(relation.get("Target", "")))
            is_present = posixpath.normpath(target).lstrip("/") in parts
            if is_present or relation.get("TargetMode") == "External":
                valid.add(relation.get("Id", "").encode())
            else:
                relations.remove(relation)
        parts[listing] = ElementTree.tostring(relations)
    parts[name] = _REFERENCE.sub(lambda one: one[0] * (one[1] in valid), parts[name])
