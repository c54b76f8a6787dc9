"""Parses XML for the GPX and KML readers."""

import io
from xml.etree.ElementTree import Element, ParseError

from configs import limits
from configs.documents import too_deep
from configs.errors import InputError
from controller.environment.extras import require


def parse(text: str, source: object) -> Element:
    """Return the root, with every tag in lower case and out of its namespace."""
    require("defusedxml", "field", "reading GPX and KML")
    from defusedxml import DefusedXmlException, ElementTree

    depth = 0
    events = ElementTree.iterparse(io.StringIO(text.lstrip()), ("start", "end"))
    try:
        for event, element in events:
            depth += 1 if event == "start" else -1
            if depth > limits.NESTING:
                raise too_deep(source)
            if event == "end":
                element.tag = element.tag.rpartition("}")[2].lower()
    except DefusedXmlException:
        raise InputError(f"{source}: XML that declares entities is not read") from None
    except (ParseError, UnicodeError) as error:
        raise InputError(f"{source}: not valid XML: {error}") from None
    root: Element = events.root
    return root


def child_text(element: Element, path: str) -> str:
    """Return the trimmed text of a child, which is empty if there is none."""
    return element.findtext(path, "").strip()
