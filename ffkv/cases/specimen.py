"""What every case has, whatever its body."""

from typing import Annotated, Literal

import pandas as pd
from pydantic import Field

from ffkv.base.schema import Section
from ffkv.data.layout import Unit
from ffkv.settings import Settings


class Noise(Section):
    level: Annotated[float, Field(ge=0, le=100)] = 0.0
    seed: Annotated[int, Field(ge=0)] = 0
    kind: Literal["multiplicative", "additive"] = "multiplicative"
    on: Literal["g", "f", "both"] = "g"


class Specimen(Settings):
    format_version: Literal[1] = 1
    title: Annotated[str, Field(max_length=1000)] = ""
    unit: Unit = ""
    parameters: dict[str, float] = Field(default_factory=dict)  # build_case puts them into the formulas
    noise: Noise = Noise()

    def settings(self) -> Settings:
        """What an inversion may know of this case."""
        return Settings.model_construct(**{name: getattr(self, name) for name in Settings.model_fields})

    def truth_table(self) -> pd.DataFrame:
        raise NotImplementedError
