"""The `[gauss_newton]` table."""

from ffkv.schema import NonNegative, Section


class GaussNewtonSettings(Section):
    noise_std: tuple[NonNegative, ...] | None = None
