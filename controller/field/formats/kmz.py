"""Reads KMZ archives: a DJI mission, or else the first KML document that has positions."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import PurePosixPath
from xml.etree.ElementTree import Element

from configs import limits
from configs.errors import InputError
from configs.text import check_size, decode
from controller.field.formats import kml, markup, wpml
from controller.field.positions import Positions, Reading

_PATHS = ("track", "linestring")
_MEMBER_MARK = b"PK\x01\x02"
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
"""KMZ has only these. Python unpacks the others with no bound on their size."""


def recognises(data: bytes) -> bool:
    """Tell whether bytes are a ZIP archive."""
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def read(data: bytes, reading: Reading) -> Positions:
    """Return the archive's flight or sites. Nothing is written to disk."""
    documents: dict[str, Element] = {}
    for name, content in _members(data):
        try:
            text, assumption = decode(content, name)
            documents[name] = markup.parse(text, name)
        except InputError:
            # The first is the main one, for which no other can stand in.
            if documents:
                reading.skip("documents that cannot be read", name)
                continue
            raise
        if assumption:
            reading.assume(assumption)
    if not documents:
        raise InputError(
            "a ZIP archive with no KML file in it; unpack it, or save a spreadsheet as CSV"
        )
    placed = [name for name, root in documents.items() if _has(root, *_PATHS, "point")] or [
        *documents
    ]
    if reading.kind != "sites" and not wpml.recognises(documents[placed[0]]):
        placed.sort(key=lambda name: not _has(documents[name], *_PATHS))
    root = documents[placed[0]]
    template = None
    if wpml.recognises(root):
        name = str(PurePosixPath(placed[0]).with_name("template.kml"))
        template, placed = documents.get(name), [placed[0], *(n for n in placed[1:] if n != name)]
    for name in placed[1:]:
        reading.skip(f"documents beside {placed[0]}", name)
    return wpml.read(root, reading, template) if wpml.recognises(root) else kml.read(root, reading)


def _has(root: Element, *tags: str) -> bool:
    return any(root.find(f".//{tag}") is not None for tag in tags)


def _members(data: bytes) -> Iterator[tuple[str, bytes]]:
    """Yield the KML and WPML files, the main one first. The limit on size holds for their sum."""
    if data.count(_MEMBER_MARK) > limits.ARCHIVE_MEMBERS:
        raise InputError(f"more files than the limit of {limits.ARCHIVE_MEMBERS:,}")
    unpacked = 0
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            for member in sorted(filter(_is_document, archive.infolist()), key=_rank):
                if member.compress_type not in _METHODS or member.flag_bits & 1:
                    raise InputError(
                        f"{member.filename!r:.100} is encrypted or packed in an unusual way; "
                        "unpack it first"
                    )
                with archive.open(member) as file:
                    content = file.read(limits.TREE_BYTES - unpacked + 1)
                unpacked += len(content)
                check_size(unpacked, limits.TREE_BYTES, "unpacked")
                yield member.filename[-200:], content
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError) as error:
        raise InputError(f"the ZIP archive is damaged ({error!s:.100}); copy it again") from None


def _is_document(member: zipfile.ZipInfo) -> bool:
    """macOS adds a hidden file of the same name for each one that it packs."""
    path = PurePosixPath(member.filename.lower())
    return path.suffix in (".kml", ".wpml") and not path.name.startswith("._")


def _rank(member: zipfile.ZipInfo) -> tuple[bool, int, bool]:
    name = member.filename.lower()
    return not name.endswith(".wpml"), name.count("/"), name != "doc.kml"
