"""Where and when calls arise, and new logs sampled from that. See docs/demand.md."""

from ersim.demand.model import DemandModel, fit_demand
from ersim.demand.sampling import Spike, sample_calls
from ersim.demand.scoring import HeldOutScore, score_held_out

__all__ = ["DemandModel", "HeldOutScore", "Spike", "fit_demand", "sample_calls", "score_held_out"]
