"""The file that lists a fleet's sites."""

import glob
import re
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ffkv.base import limits
from ffkv.base.errors import InputError
from ffkv.base.schema import Positive, Section
from ffkv.base.text import natural, quoted
from ffkv.data.files.pin_table import Hints
from ffkv.data.layout import as_list
from ffkv.studies.monitor.alarms import Levels
from ffkv.studies.monitor.site import Site

Name = Annotated[str, Field(min_length=1, max_length=200)]
Place = Annotated[str, Field(min_length=1, max_length=4000)]


class Alarms(Section):
    min_wall: Positive | None = None
    max_rate: Positive | None = None
    min_life: Positive | None = None


class Listed(Alarms):
    name: Name
    layout: Place
    logs: Annotated[
        tuple[Place, ...],
        BeforeValidator(lambda given: [given] if isinstance(given, str) else given),
        Field(min_length=1),
    ]
    thickness: Place | None = None
    channels: Place | None = None
    date_format: str | None = None
    dead: Annotated[tuple[int, ...], BeforeValidator(as_list)] = ()
    conductivity_tolerance: Positive | None = None
    noise_std: Positive | None = None

    @property
    def folder(self) -> str:
        return re.sub(r"[^A-Za-z0-9_]+", "-", self.name).strip("-")[:60] or self.name.encode().hex()[:60]

    def site(self, beside: Path, defaults: Alarms) -> Site:
        """Its files lie `beside` the fleet's."""
        logs = []
        for name in self.logs:
            found = [] if (beside / name).exists() else glob.glob(name, root_dir=beside)  # noqa: PTH207
            logs += [beside / each for each in sorted(found, key=natural) or [name]]
        levels = Levels(**{key: getattr(self, key) or value for key, value in defaults})
        thickness, channels = (beside / each if each else None for each in (self.thickness, self.channels))
        options = {"noise_std": self.noise_std, "conductivity_tolerance": self.conductivity_tolerance}
        return Site(
            logs,
            beside / self.layout,
            levels,
            thickness,
            self.dead,
            Hints(self.date_format, channels),
            options,
            self.name,
        )


class FleetFile(Section):
    format_version: Literal[1] = 1
    title: Annotated[str, Field(max_length=1000)] = ""
    alarms: Alarms = Alarms()
    sites: Annotated[tuple[Listed, ...], Field(min_length=1, max_length=limits.SITES)]

    @model_validator(mode="after")
    def _has_names_apart(self) -> Self:
        seen: dict[str, Listed] = {}
        for site in self.sites:
            if (other := seen.setdefault(site.folder.casefold(), site)) is not site:
                raise InputError(
                    f"sites: {quoted(other.name)} and {quoted(site.name)} would share a folder; rename one"
                )
        return self
