"""Tells a map's format by its content, and reads each file once."""

import gzip
import json
import zlib
from functools import lru_cache
from io import BytesIO
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from monitor.errors import InputError
from monitor.roads.maps import commonroad, geojson, j2735, lanelet2, sumo
from monitor.roads.maps.lanes import LaneMap
from monitor.roads.maps.origin import with_origin
from monitor.settings import Origin

MOST_BYTES = 256 * 2**20
_FORMATS = "GeoJSON lines, a SUMO network, Lanelet2, CommonRoad, or a J2735 MAP from the ODE"


def load_map(path: Path | str, origin: Origin | None = None) -> LaneMap:
    """Raises InputError, which names the cause."""
    try:
        status = Path(path).stat()
        return _load(Path(path).resolve(), origin, status.st_mtime_ns, status.st_size)
    except OSError as error:
        raise InputError(f"cannot read the map {path}: {error.strerror or error}") from None
    except UnicodeDecodeError as error:
        cause = f"byte {error.start:,} is not {error.encoding.upper()}; save it as UTF-8"
    except (ValueError, EOFError, zlib.error) as error:
        cause = str(error)
    except ElementTree.ParseError as error:
        cause = f"it is not valid XML: {error}"
    except KeyError as error:
        cause = f"it lacks {str(error)[:60]}"
    except (TypeError, AttributeError, LookupError, OverflowError, RecursionError) as error:
        cause = f"it is not laid out as its format is ({error})"
    raise InputError(f"cannot use the map {path}: {cause}")


@lru_cache(maxsize=64)
def _load(path: Path, origin: Origin | None, *_version: int) -> LaneMap:
    with path.open("rb") as file:
        data = file.read(MOST_BYTES + 1)
    if data.startswith(b"\x1f\x8b"):
        data = gzip.GzipFile(fileobj=BytesIO(data)).read(MOST_BYTES + 1)
    if len(data) > MOST_BYTES:
        raise ValueError(f"it is larger than {MOST_BYTES >> 20} MiB; cut it down to the site")
    encoding = json.detect_encoding(data)
    opening = data[:4096].decode(encoding, "ignore").lstrip()[:1]
    if opening == "<":
        lane_map = _from_xml(ElementTree.fromstring(data.lstrip() if encoding == "utf-8" else data))
    elif opening in ("{", "["):
        lane_map = _from_json(_documents(data.decode(encoding)))
    else:
        raise ValueError(f"it is none of {_FORMATS}" if opening else "it is empty")
    if not (lane_map.in_degrees or lane_map.in_metres):
        raise ValueError("it has no lanes for vehicles")
    return with_origin(lane_map, origin)


def _from_xml(root: ElementTree.Element) -> LaneMap:
    if root.tag == "net":
        return sumo.read(root)
    if root.tag == "commonRoad":
        return commonroad.read(root)
    if root.tag in ("osm", "osm_xy"):
        return lanelet2.read(root)
    if root.tag.endswith("OpenDRIVE"):
        raise ValueError("it is OpenDRIVE; convert it with `netconvert --opendrive-files FILE`")
    raise ValueError(f"XML that starts with <{root.tag[:40]}> is none of {_FORMATS}")


def _from_json(documents: list[Any]) -> LaneMap:
    if documents and all(map(j2735.is_map, documents)):
        return j2735.read(documents)
    if all(isinstance(document, dict) and "type" in document for document in documents):
        return geojson.read(documents)
    raise ValueError(f"this JSON is none of {_FORMATS}")


def _documents(text: str) -> list[Any]:
    """Returns one object, an array of them, or one after another as a topic's dump has them."""
    decoder, documents = json.JSONDecoder(), list[Any]()
    at = 0
    while at < len(text):
        if text[at].isspace():
            at += 1
            continue
        try:
            document, at = decoder.raw_decode(text, at)
        except json.JSONDecodeError as error:
            raise ValueError(f"it is not valid JSON: {error}") from None
        documents += document if isinstance(document, list) else [document]
    return documents
