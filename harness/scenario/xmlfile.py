"""Reads and writes SUMO's XML, gzipped or not, within a size limit."""

import gzip
import io
import zlib
from pathlib import Path
from xml.etree import ElementTree

from signalbench.harness.errors import InputError
from signalbench.harness.textfile import read_bytes

MAX_XML_BYTES = 256 * 2**20
GZIP_MAGIC = b"\x1f\x8b"


def read_unpacked(path: Path) -> bytes:
    data = read_bytes(path, MAX_XML_BYTES)
    if not data.startswith(GZIP_MAGIC):
        return data
    try:
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_XML_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: a damaged gzip file ({error}). Pack it again.") from None
    if len(data) > MAX_XML_BYTES:
        raise InputError(f"{path}: unpacks to over the limit of {MAX_XML_BYTES >> 20} MiB.")
    return data


def parse(data: bytes, source: Path | str) -> ElementTree.Element:
    """Returns the root element. `source` names the data in an error message."""
    try:
        return ElementTree.fromstring(data)
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(f"{source}: broken XML ({error}). Fix that place.") from None


def serialise(root: ElementTree.Element) -> bytes:
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="utf-8", xml_declaration=True) + b"\n"
