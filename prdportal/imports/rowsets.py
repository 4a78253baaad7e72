"""XML in the shape of PJM's reports: a ROWSET of ROW elements, each with an element for each column."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from prdportal.imports.grids import Grid, grid_of_records
from prdportal.imports.sources import Source


def read_rowset(file: Source, expected: str) -> Grid:
    """`expected` names the elements of a ROW, for when the file is some other XML."""
    try:
        root = fromstring(file.data.lstrip(), forbid_dtd=True)
    except DefusedXmlException:
        file.refuse("XML with a DOCTYPE or entities is not read. Remove them.")
    except (ParseError, LookupError, ValueError) as error:
        file.refuse(f"This XML is not well formed: {error}.")
    if _name(root) != "rowset" or not len(root) or any(_name(row) != "row" for row in root):
        file.refuse(f"This XML should be a ROWSET of ROW elements, each with {expected}.")
    file.note("Read as XML. A row is a ROW's place in the file.")
    return grid_of_records(file, _records(file, root))


def _records(file: Source, root: Element) -> Iterator[dict[str, str | None]]:
    for number, row in enumerate(root, 1):
        values = {_name(cell): cell.text for cell in row}
        if len(values) < len(row) or any(len(cell) for cell in row) or not values:
            file.refuse("Each value of a ROW should be one element, with only text in it.", row=number)
        yield values


def _name(element: Element) -> str:
    return element.tag.rpartition("}")[2].lower()
