"""Pins on a pipe or a plate, and what they record."""

from dataclasses import dataclass

from ffkv.base.arrays import Floats
from ffkv.base.values import storable
from ffkv.data.electrodes import Recording
from ffkv.geometry.space.shell import Shell

Pair = tuple[float, float]

MEGAPASCALS = {"MPa": 1.0, "kPa": 1e-3, "Pa": 1e-6, "bar": 0.1, "psi": 6.894757e-3, "ksi": 6.894757}
PER_DEGREE = 0.004  # the rise of steel's resistance


@storable("Service")
@dataclass(frozen=True)
class Service:
    """What a pipe is made of, and what it carries. Stresses and pressures are in MPa."""

    yield_strength: float
    pressure: float | None
    design_factor: float
    tensile_strength: float | None = None
    unit: str = "MPa"  # in which the user gave them


@storable("Logger")
@dataclass(frozen=True)
class Logger:
    """What the headings of a logger's table mean, where they do not say it themselves."""

    pairs: tuple[tuple[int, int], ...] = ()  # each channel's plus and minus, counted from 1
    names: tuple[str, ...] = ()  # of those channels; without them, they are the table's in its order
    current: str = ""
    temperature: str = ""
    reference: str = ""


NO_LOGGER = Logger()


@storable("ThicknessReadings")
@dataclass(frozen=True, eq=False)
class ThicknessReadings:
    """Ultrasonic readings of the wall, in the layout's unit."""

    places: Floats  # (reading, 2): s and z
    thickness: Floats
    std: Floats


@storable("PinRig")
@dataclass(frozen=True, eq=False)
class PinRig:
    shell: Shell  # with its wall as installed
    places: Floats  # (electrode, 2): s and z, in the user's own order. A clamp has any place on its ring.
    clamps: Floats  # (clamp, 2): from and to along z. They are the last electrodes.
    conductivity: float | None = None  # siemens per length
    dead: tuple[int, ...] = ()  # counted from 0
    length_unit: str = ""
    title: str = ""
    flow: str | None = None  # "+z" or "-z"
    service: Service | None = None
    remarks: tuple[tuple[str, str], ...] = ()  # for the report: the asset, the instrument and the inspector's notes
    notes: tuple[str, ...] = ()  # of what its table of places holds besides
    survey_grid: tuple[Pair | None, Pair | None] = None, None  # an ultrasonic grid's first place and its steps
    logger: Logger = NO_LOGGER

    @property
    def count(self) -> int:
        return len(self.places)

    @property
    def pins(self) -> Floats:
        return self.places[: self.count - len(self.clamps)]


@storable("PinData")
@dataclass(frozen=True, eq=False)
class PinData:
    rig: PinRig
    recording: Recording  # in amperes and volts, if its file named its units
    baseline: Recording | None = None  # with the wall as installed; same patterns and order as `recording`
    voltage_unit: str = ""  # the file's
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    ultrasound: ThicknessReadings | None = None  # at the baseline
    later_ultrasound: ThicknessReadings | None = None
    noise: Pair | None = None  # if a series has shown it: its share of a reading, and its least deviation

    pairs = None

    @property
    def length_unit(self) -> str:
        return self.rig.length_unit
