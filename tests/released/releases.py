"""The releases, each of which has a folder here with what it wrote."""

import pytest

RELEASES = ["0.1.0", "0.2.0", "0.3.0", "0.4.0"]


def since(first):
    """Run a test on that release and the later ones."""
    return pytest.mark.parametrize("release", RELEASES[RELEASES.index(first) :], indirect=True)
