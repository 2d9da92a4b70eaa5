"""Placing units at stations by simulation, with the bounds of Yue et al. (2012)."""
