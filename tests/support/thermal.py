"""A steel pipe of radius 50 mm with hot water in it, measured by the independent solver."""

from tests.support import specimens

RADIUS, CONDUCTIVITY, AMBIENT, SWING = 50.0, 16.0, 80.0, -10.0  # mm, W/(m K), °C, K
WATTS = CONDUCTIVITY / (RADIUS / 1000)  # the h of α = 1 per radius


def measured(name="pipe-pit", pairs=9, level=0.005, on="g", seed=0):
    """The table as an engineer would save it, and the truth with its h."""
    data, truth = specimens.specimen(name, pairs)
    data = specimens.noisy(data, level, seed, on)
    columns = {f"{name} [mm]": RADIUS * data[name] for name in "xy"}
    for pair in range(1, pairs + 1):
        columns[f"f{pair} [°C]"] = AMBIENT + SWING * data[f"f{pair}"]
        columns[f"g{pair} [kW/m²]"] = SWING * WATTS / 1000 * data[f"g{pair}"]
    return type(data)(columns), (truth * [RADIUS, RADIUS, 1 / RADIUS]).assign(h=WATTS * truth["alpha"])
