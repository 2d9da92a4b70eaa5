"""The papers' experiments, RDDL, and variants that are kept only to match a paper."""
