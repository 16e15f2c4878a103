"""The settings with which Yoon, Müller and Gaynanova (2021) analysed their real data."""

from typing import Any

SETTINGS: dict[str, Any] = {"r_max": 0.99, "shrinkage": 0.01}
SPRING_SETTINGS: dict[str, Any] = {**SETTINGS, "subsamples": 50, "threshold": 0.1, "seed": 0}
