"""Judging plans: outcomes, measures, the holdout split, the bootstrap and verdicts."""
