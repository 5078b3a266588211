"""The zip archive behind an .xlsx file: what openpyxl's quick reader skips, or expects in one form only."""

import io
import posixpath
import re
import zipfile
from xml.etree import ElementTree

from symsm import limits
from symsm.errors import LimitError

# The first column, first row, last column and last row, counted from 1.
Merged = tuple[int, int, int, int]

_STYLES = "xl/styles.xml"
_STRICT = {
    b"http://purl.oclc.org/ooxml/spreadsheetml/main": b"http://schemas.openxmlformats.org/spreadsheetml/2006/main",
    b"http://purl.oclc.org/ooxml/officeDocument/relationships": (
        b"http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    ),
}


class Package:
    """The unpacked parts of an .xlsx file."""

    def __init__(self, data: bytes) -> None:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > limits.UNPACKED_BYTES:
                raise LimitError(f"the workbook unpacks to more than the limit of {limits.UNPACKED_BYTES // 10**6} MB")
            self._parts = {name: archive.read(name) for name in archive.namelist()}
        for name, part in self._parts.items():
            for strict, usual in _STRICT.items():
                part = self._parts[name] = part.replace(strict, usual)
        roots = self._links("") if "_rels/.rels" in self._parts else {}
        self._book = next((path for kind, path in roots.values() if kind == "officeDocument"), "xl/workbook.xml")

    def _links(self, part: str) -> dict[str, tuple[str, str]]:
        """Return the kind and the path of each part that this one refers to, by its id."""
        folder, name = posixpath.split(part)
        listing = ElementTree.fromstring(self._parts[posixpath.join(folder, "_rels", f"{name}.rels")])
        return {
            link.attrib["Id"]: (
                link.attrib["Type"].rpartition("/")[2],
                posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/"),
            )
            for link in listing
        }

    def in_usual_form(self) -> bytes:
        """Return the archive as openpyxl expects it: transitional namespaces, and styles at the usual path."""
        styles = [
            self._parts[path]
            for kind, path in self._links(self._book).values()
            if kind == "styles" and path in self._parts
        ]
        with zipfile.ZipFile(output := io.BytesIO(), "w") as archive:
            for name, part in (self._parts | dict(zip([_STYLES], styles, strict=False))).items():
                archive.writestr(name, part)
        return output.getvalue()

    def merged_ranges(self) -> dict[str, list[Merged]]:
        """Return the ranges of merged cells in each sheet, by the sheet's name."""
        from openpyxl.utils import range_boundaries

        links, found = self._links(self._book), {}
        for sheet in ElementTree.fromstring(self._parts[self._book]).iterfind(".//{*}sheet"):
            link = next((value for key, value in sheet.attrib.items() if key.endswith("}id")), "")
            part = self._parts.get(links.get(link, ("", ""))[1], b"")
            ranges = re.findall(rb"""mergeCell\s+ref=["']([A-Z]+[0-9]+:[A-Z]+[0-9]+)["']""", part)
            found[sheet.attrib["name"]] = [range_boundaries(cells.decode()) for cells in ranges]
        return found
