"""Maxwell et al. (2010): the paper's own policy iteration, and its experiments."""
