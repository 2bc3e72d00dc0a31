import os

import pytest
from hypothesis import HealthCheck, settings

from arbopt import registry

settings.register_profile(
    "quick",
    max_examples=40,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("thorough", settings.get_profile("quick"), max_examples=1500, derandomize=False)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))
os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture
def own_registry(monkeypatch):
    """What the test registers is forgotten after it."""
    copies = {
        kind: registry.Family(**vars(f) | {"methods": dict(f.methods), "formulations": dict(f.formulations)})
        for kind, f in registry.families().items()
    }
    monkeypatch.setattr(registry, "_families", copies)
    monkeypatch.setattr(registry, "_added", {})
