"""Results pickle as versioned plain data, so that the classes inside them are free to change."""

from typing import Any

from gridlab.errors import check_version

State = dict[str, Any]


class PlainPickle:
    """A class whose attributes are not all plain data overrides the conversions."""

    _FORMAT_VERSION = 1

    def __getstate__(self) -> State:
        attributes = self._to_plain(dict(vars(self)))
        return {"format_version": self._FORMAT_VERSION, "attributes": attributes}

    def __setstate__(self, state: State) -> None:
        if "format_version" in state:
            what = f"this {type(self).__name__}"
            check_version(what, state["format_version"], self._FORMAT_VERSION)
            plain = state["attributes"]
        else:
            plain = self._old_to_plain(state)
        vars(self).update(self._from_plain(plain))

    def _to_plain(self, attributes: State) -> State:
        return attributes

    def _from_plain(self, stored: State) -> State:
        return stored

    def _old_to_plain(self, attributes: State) -> State:
        """Up to release 0.2.0 an object was pickled as it stood, with no version."""
        return self._to_plain(attributes)
