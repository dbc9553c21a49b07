"""Many runs from one grid, on local processes or a Dask cluster. docs/sweeps.md describes them."""

from ffkv.studies.sweep.folder import is_study
from ffkv.studies.sweep.study import resume_study, sweep

__all__ = ["is_study", "resume_study", "sweep"]
