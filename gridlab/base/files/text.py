"""Users' text, for each kind of file. What a kind cannot hold becomes U+FFFD."""

import re

_MARK = "\ufffd"
_NOT_ENCODABLE = re.compile(r"[\x00\ud800-\udfff]")  # NUL ends a string in HDF5, R and pandas
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def encodable(text: object) -> str:
    """For CSV, JSON and HDF5."""
    return _NOT_ENCODABLE.sub(_MARK, str(text))


def for_xml(text: object) -> str:
    """For GraphML and JUnit; and for all pictures, as any may be saved as SVG."""
    return _NOT_XML.sub(_MARK, str(text))
