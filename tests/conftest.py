import pytest
from hypothesis import HealthCheck, settings
from reference_cases import SHARED

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture
def shared():
    """The real series and other programs' outputs, which have no licence and so are not in the repository."""
    if not (SHARED / "data").is_dir():
        pytest.skip("../shared is absent, and its data may not be redistributed")
    return SHARED


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty current folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path
