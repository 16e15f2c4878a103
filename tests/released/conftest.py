from pathlib import Path

import pytest

from tests.released.releases import RELEASES


@pytest.fixture(params=RELEASES)
def release(request):
    """The folder of what one release wrote."""
    return Path(__file__).with_name(request.param)
