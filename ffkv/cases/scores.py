"""An answer's errors against a case's truth."""

from typing import Any

import pandas as pd

from ffkv.geometry.plane import accuracy
from ffkv.geometry.space import maps
from ffkv.methods.base import Outcome


def of_a_hole(outcome: Outcome, truth: pd.DataFrame) -> dict[str, Any]:
    if (boundary := outcome.boundary).empty:
        return {}
    errors = {
        "shape_error": accuracy.shape_error(boundary, truth),
        "alpha_error": accuracy.alpha_error(boundary, truth),
    }
    if "normal_std" in boundary:
        errors["normal_coverage"], errors["alpha_coverage"] = accuracy.coverage(boundary, truth)
    return errors


def of_a_wall(outcome: Outcome, truth: pd.DataFrame) -> dict[str, Any]:
    if "wall" not in outcome.tables:
        return {"true_min_wall": truth["thickness"].min()}
    return maps.errors(outcome.tables["wall"], truth, outcome.summary["body"]["wall"])
