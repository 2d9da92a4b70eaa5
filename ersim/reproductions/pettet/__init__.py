"""Pettet et al. (2021): the experiments on steady demand, spikes and failures."""
