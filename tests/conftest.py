import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
# The developer's own terms must not change how the tests' files are read.
os.environ["ERSIM_VOCABULARY_DIR"] = str(Path(__file__).parent / "no-own-terms")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """Real cities and exact cases, which lie beside the checkout and are never copied into it."""
    if not (SHARED / "data").is_dir():
        pytest.skip("needs the real data in ../shared, which is not part of the repository")
    return SHARED


@pytest.fixture
def few_runs(monkeypatch):
    """For tests that are not about steadiness: unless told otherwise, a plan is replayed twice."""
    for limit in ("MOST_REPEATS", "MOST_USUAL_REPEATS"):
        monkeypatch.setattr(f"ersim.evaluation.replications.{limit}", 2)


@pytest.fixture(autouse=True, scope="session")
def one_run_of_a_policy():
    """Pooling would fill each study's minute. A test that wants it raises the limit again."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("ersim.evaluation.replications.MOST_POLICY_REPEATS", 1)
        yield
