"""Results pickle as versioned plain data, so that the classes inside them are free to change."""

from typing import Any

from gridlab.errors import check_version

FORMAT_VERSION = 1

State = dict[str, Any]


class PlainPickle:
    """A class whose attributes are not all plain data overrides the conversions."""

    def __getstate__(self) -> State:
        return {"format_version": FORMAT_VERSION, "attributes": self._to_plain(dict(vars(self)))}

    def __setstate__(self, state: State) -> None:
        if "format_version" in state:
            check_version(f"this {type(self).__name__}", state["format_version"], FORMAT_VERSION)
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
