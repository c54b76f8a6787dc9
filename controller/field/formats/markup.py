"""Parses XML for the GPX and KML readers."""

from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers.expat import errors
from xml.sax import ContentHandler, SAXParseException
from xml.sax.xmlreader import AttributesImpl

from configs import limits
from configs.documents import too_deep
from configs.errors import InputError
from configs.text import CUT_OFF_ADVICE
from controller.environment.extras import require

_ADVICE = {
    errors.XML_ERROR_NO_ELEMENTS: CUT_OFF_ADVICE,
    errors.XML_ERROR_UNCLOSED_TOKEN: CUT_OFF_ADVICE,
    errors.XML_ERROR_UNCLOSED_CDATA_SECTION: CUT_OFF_ADVICE,
    errors.XML_ERROR_INVALID_TOKEN: "in text, write & as &amp; and < as &lt;",
    errors.XML_ERROR_JUNK_AFTER_DOC_ELEMENT: "keep one document to a file",
}


class _Tree(ContentHandler):
    """Drops prefixes without looking them up, since Google Earth leaves some undeclared."""

    def __init__(self, source: object) -> None:
        self.builder, self._source, self._depth = TreeBuilder(), source, 0

    def startElement(self, name: str, attrs: AttributesImpl) -> None:
        self._depth += 1
        if self._depth > limits.NESTING:
            raise too_deep(self._source)
        self.builder.start(name.rpartition(":")[2].lower(), dict(attrs.items()))

    def endElement(self, name: str) -> None:
        self._depth -= 1
        self.builder.end(name.rpartition(":")[2].lower())

    def characters(self, content: str) -> None:
        self.builder.data(content)


def parse(text: str, source: object) -> Element:
    """Return the root, with every tag in lower case and without its prefix."""
    require("defusedxml", "field", "reading GPX and KML")
    from defusedxml import DefusedXmlException, expatreader

    # An external DTD is passed over, and never fetched.
    parser, tree = expatreader.create_parser(forbid_external=False), _Tree(source)
    parser.setContentHandler(tree)
    try:
        parser.feed(text.lstrip())
        parser.close()
    except DefusedXmlException:
        raise InputError(f"{source}: XML that declares entities is not read") from None
    except SAXParseException as error:
        advice = _ADVICE.get(error.getMessage(), "correct it there")
        raise InputError(f"{source}: not valid XML: {error.getException()}; {advice}") from None
    except UnicodeError as error:
        raise InputError(f"{source}: not valid XML: {error}") from None
    return tree.builder.close()


def child_text(element: Element, path: str) -> str:
    """Return the trimmed text of a child, which is empty if there is none."""
    return element.findtext(path, "").strip()
