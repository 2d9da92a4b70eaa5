"""The experiments of Dayapule et al. (2018), rerun on another city."""
