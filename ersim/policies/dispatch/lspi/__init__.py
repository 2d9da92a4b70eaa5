"""Least-squares policy iteration, after Bjarnason et al. (2009). See docs/dispatch-lspi.md."""
