"""Hierarchical planning, after Pettet, Mukhopadhyay, Kochenderfer and Dubey (2021)."""

from ersim.policies.move_up.hierarchical.method import METHOD
from ersim.policies.move_up.hierarchical.options import HierarchicalOptions

__all__ = ["METHOD", "HierarchicalOptions"]
