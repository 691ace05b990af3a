"""Read and write SUMO's XML files, gzipped or not, naming the file and line of any fault."""

import gzip
import io
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.etree import ElementTree
from xml.parsers import expat

from sigma_net.errors import SigmaError
from sigma_net.files.atomic import write_atomic
from sigma_net.scenarios.tools import sumo_value

MAX_XML_BYTES = 2_000_000_000
_CHUNK_BYTES = 1 << 16


@contextmanager
def open_xml(path: Path) -> Iterator[io.BufferedIOBase]:
    """Open an XML file for reading. Faults met while parsing it become one clear line."""
    try:
        _check_size(path, path.stat().st_size)
        with path.open("rb") as file:
            yield gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
    except (expat.ExpatError, ElementTree.ParseError, LookupError, ValueError) as error:
        raise SigmaError(f"{path} is not valid XML: {error}") from error
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise SigmaError(f"{path} is a damaged gzip file: {error}") from error
    except OSError as error:
        raise SigmaError(f"cannot read {path}: {error.strerror or error}") from error


def _check_size(path: Path, size_bytes: int) -> None:
    if size_bytes > MAX_XML_BYTES:
        raise SigmaError(f"{path} is over the limit of {MAX_XML_BYTES // 10**9} GB for XML files")


def scan_xml(path: Path, visit: Callable[[str, dict[str, str]], None] | None = None) -> None:
    """Check a whole file in constant memory, showing `visit` each element's tag and attributes."""
    parser = expat.ParserCreate()
    parser.StartElementHandler = visit
    with open_xml(path) as file:
        while chunk := file.read(_CHUNK_BYTES):
            _check_size(path, file.tell())
            parser.Parse(chunk)
        parser.Parse(b"", True)


def root_element(path: Path) -> ElementTree.Element:
    """The outermost element, for its tag and attributes, without reading the whole file."""
    with open_xml(path) as file:
        _, root = next(ElementTree.iterparse(file, events=("start",)))
    return root


def root_tag(path: Path) -> str:
    """The tag of the outermost element, which tells what kind of file this is."""
    return str(root_element(path).tag)


def read_xml(path: Path) -> ElementTree.Element:
    """The whole file as a tree."""
    with open_xml(path) as file:
        return ElementTree.parse(file).getroot()


def add_element(parent: ElementTree.Element, tag: str, /, **values: object) -> ElementTree.Element:
    """Append a child. Attributes that are None are left out, and `from_` is spelled `from`."""
    attributes = {k.rstrip("_"): sumo_value(v) for k, v in values.items() if v is not None}
    return ElementTree.SubElement(parent, tag, attributes)


def xml_text(root: ElementTree.Element) -> str:
    """A tree as the indented text of a file."""
    ElementTree.indent(root)
    return ElementTree.tostring(root, "UTF-8", xml_declaration=True).decode() + "\n"


def write_xml(path: Path, root: ElementTree.Element) -> Path:
    """Write a tree, indented, and return `path`."""
    write_atomic(path, xml_text(root))
    return path
