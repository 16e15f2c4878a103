from pathlib import Path

import pytest


@pytest.fixture(params=["0.1.0", "0.2.0", "0.3.0"])
def release(request):
    """The folder of what one release wrote."""
    return Path(__file__).with_name(request.param)
