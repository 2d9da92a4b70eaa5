"""Import `small_searches` into a test module to have its policies learn from small samples."""

import pytest

from ersim.policies import history
from ersim.policies.move_up.adp import learning
from ersim.policies.move_up.baselines import coverage, tuning
from ersim.policies.move_up.hierarchical import surrogate
from ersim.solvers.allocation.static_plan import static_plan


@pytest.fixture(scope="module", autouse=True)
def small_searches():
    def short_log(brief, _calls, stream):
        return coverage.sampled_log(brief, 200, stream)

    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(static_plan.__kwdefaults__, "training_calls", 1500)
        patch.setattr(history, "_STOCK_CALLS", 3000)
        patch.setattr(coverage, "_CALLS", 2000)
        patch.setattr(tuning, "sampled_log", short_log)
        patch.setattr(learning, "LOG_CALLS", 200)
        for name, size in {"_TREES": 20, "TRAINING_CHAINS": 8, "CHAIN_CALLS": 100}.items():
            patch.setattr(surrogate, name, size)
        yield
