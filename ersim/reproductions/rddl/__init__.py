"""A project as an RDDL domain and instances, after Dayapule et al. (2018). See docs/rddl.md."""

from ersim.reproductions.rddl.export import RddlExport, RddlOptions, write_rddl

__all__ = ["RddlExport", "RddlOptions", "write_rddl"]
