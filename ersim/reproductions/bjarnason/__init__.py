"""Bjarnason et al. (2009): the experiments on rewards, growth and LSPI."""
