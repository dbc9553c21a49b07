"""A wall's growth as the user's result: its present map, its rates, their changes, and the time that it has left."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from ffkv.base.arrays import Floats
from ffkv.bodies.shell.claims import Claims, place_at
from ffkv.bodies.shell.samples import Shares
from ffkv.bodies.shell.series.growth import Growth, Rates
from ffkv.data.pin_series import YEAR, PinSeries, day_of

_HORIZON = 100  # years; no date further off is given
_TAILS = 0.025, 0.975


@dataclass(frozen=True, eq=False)
class Outlook:
    series: PinSeries
    growth: Growth

    @cached_property
    def claims(self) -> Claims:
        """Of the wall at the last date."""
        growth, wall_map = self.growth, self.growth.anchor.wall_map
        if (years := growth.span - growth.anchored) > 1e-6:
            rates = growth.rates(growth.anchored, growth.span)
            wall_map = wall_map.less(_times(rates.maps, years), rates.even * years)
        # A step of all the readings may have been a sudden even loss after all.
        thinner = wall_map.even[0] + growth.history.stepped(growth.history.knots)
        wall_map = replace(wall_map, even=(thinner, wall_map.even[1]))
        return Claims(self.series.rig, wall_map, has_baseline=True)

    def summary(self, least: float | None) -> dict[str, Any]:
        summary, growth = self.claims.summary(), self.growth
        worst = [*map(self._worst, self._stretches)]
        changes = [
            {"date": self._day(knot), "kind": "faster" if after["per_year"] > before["per_year"] else "slower"}
            | dict(zip(("earliest", "latest"), map(self._day, growth.trend.interval(knot)), strict=True))
            | {"before": before["per_year"], "after": after["per_year"]}
            for knot, (before, after) in zip(growth.trend.knots, pairwise(worst), strict=True)
        ]
        rate: dict[str, Any] = worst[-1] | {
            "since": self._day(max(growth.trend.knots, default=0)),
            "even": self._wall * self._stretches[-1].even,
        }
        summary["rate"] = rate | {"long_term": self._worst(self._long_term), "changes": changes}
        summary["reaches"] = least and self._reaches(least / self._wall, rate["low"] > 0)
        if strength := summary["strength"]:
            strength["safe_until"] = strength["pressure"] and self._date(self._safe_for(strength["pressure"]))
        lives = [(summary["reaches"] or {}).get("likely"), (strength or {}).get("safe_until")]
        ends = (np.datetime64(day) - np.datetime64(self._day(growth.span)) for day in lives if day)
        summary["remaining_life"] = min((max(each.astype(int) / YEAR, 0.0) for each in ends), default=None)
        summary["even_loss"] = self._wall * (
            growth.anchor.even + self._stretches[-1].even * (growth.span - growth.anchored)
        )
        return summary | {"temperature_coefficient": growth.history.coefficient(growth.trend.knots)}

    def tables(self, verdict: str) -> dict[str, pd.DataFrame]:
        maps = dict[str, Floats]()
        for name, rates in (("rate", self._stretches[-1]), ("long_term_rate", self._long_term)):
            low, high = self._band(rates)
            maps |= {name: rates.maps.mean, f"{name}_low": low, f"{name}_high": high}
        wall = self.claims.tables["wall"].assign(**{name: self._wall * each.ravel() for name, each in maps.items()})
        return self.claims.tables | {"wall": wall, "dates": self._dates(verdict)}

    @property
    def _wall(self) -> float:
        return self.series.rig.shell.wall

    @cached_property
    def _stretches(self) -> list[Rates]:
        return [self.growth.rates(*ends) for ends in pairwise([0, *self.growth.trend.knots, self.growth.span])]

    @cached_property
    def _long_term(self) -> Rates:
        span, wall_map = self.growth.span, self.claims.wall_map
        return Rates(
            _times(wall_map.lost, 1 / span), np.full(wall_map.thickness.shape, 1 / span), self.growth.anchor.even / span
        )

    def _hidden(self, rates: Rates) -> tuple[Floats, Floats]:
        """The rates of what could hide: within the loss, and apart from it."""
        wall_map = self.claims.wall_map
        apart = np.hypot(np.hypot(wall_map.hidden.groove, wall_map.hidden.as_heat), wall_map.even[0])
        return wall_map.hidden.in_the_rough * np.abs(rates.factors), apart / self.growth.span

    def _band(self, rates: Rates) -> tuple[Floats, Floats]:
        mean, (low, high) = rates.maps.mean, np.quantile(rates.maps.samples, _TAILS, axis=0)
        return np.minimum(low, mean), mean + np.linalg.norm([np.maximum(high - mean, 0), *self._hidden(rates)], axis=0)

    def _worst(self, rates: Rates) -> dict[str, Any]:
        wall_map, (mean, samples, typical) = self.claims.wall_map, rates.maps
        around, along = np.unravel_index(mean.argmax(), mean.shape)
        rate, (low, high) = wall_map.peak(mean, typical), np.quantile(samples.max(axis=(1, 2)), _TAILS)
        within, apart = (each[around, along] for each in self._hidden(rates))
        less = wall_map.overshoot(wall_map.loss[around, along]) * rates.factors[around, along]
        is_sure = np.quantile(samples[:, around, along], _TAILS[0]) > 0  # the greatest of many noisy rates is never 0
        low, high = is_sure * max(min(low, rate - less), 0), rate + np.hypot(max(high - rate, within, 0), apart)
        high = max(high, self._band(rates)[1].max())
        figures = {"per_year": self._wall * rate, "low": self._wall * low, "high": self._wall * high}
        return figures | place_at(self.series.rig, wall_map, (int(around), int(along)))

    @cached_property
    def _course(self) -> tuple[Floats, Floats, Floats]:
        wall_map = self.claims.wall_map
        return self.growth.losses(wall_map.thinnest, wall_map.lost_at_the_thinnest()["depth"])

    @cached_property
    def _thinnest(self) -> dict[str, Floats]:
        """Each day's thinnest wall. Its interval goes from the baseline's to the last one, as the loss does."""
        first, now, fitted = self.claims.wall_map.at_the_baseline().least(), self.claims.least, self._course[1]
        thickness = np.clip(now["thickness"] + fitted[-1] - fitted, 0, max(first["thickness"], now["thickness"]))
        thickness[0] = first["thickness"]
        years = self.growth.history.years
        shares = np.clip(fitted / fitted[-1], 0, 1) if fitted[-1] > 0 else years / years[-1]

        def margin(end: str) -> Floats:
            return (1 - shares) * (first[end] - first["thickness"]) + shares * (now[end] - now["thickness"])

        std = (1 - shares) * first["std"] + shares * now["std"]
        return {"thickness": thickness, "std": std} | {
            end: np.maximum(thickness + margin(end), 0) for end in ("low", "high")
        }

    def _dates(self, verdict: str) -> pd.DataFrame:
        history, wall_map, log = self.growth.history, self.claims.wall_map, self.series.log
        sheet, (measured, fitted, gains) = history.daily.sheet, self._course
        is_large, readings = np.abs(sheet.shapes[0]) > 0.5, history.shapes + history.level
        rises = (readings / readings[0])[:, is_large].max(axis=1) * np.exp(gains)
        columns = {
            "verdict": ["baseline", *[verdict] * (len(sheet.days) - 1)],
            **{name: self._wall * each for name, each in self._thinnest.items()},
        }
        columns |= place_at(self.series.rig, wall_map, wall_map.thinnest)
        columns |= {
            "voltage_rule": self._wall / rises,
            "conductivity_change": np.exp(gains - sheet.gains + sheet.gains[0]) - 1,
        }
        table = pd.DataFrame(
            columns | {"loss": self._wall * fitted, "measured_loss": self._wall * measured}, sheet.days
        )
        days = pd.Series(log.temperatures).groupby(log.days)
        table = table.reindex(days.size().index).assign(recordings=days.size(), temperature=days.mean())
        table = table.fillna({"verdict": "passed over"} | ({"clock": ""} if "clock" in table else {}))
        table.insert(0, "date", [*map(day_of, table.index)])
        return table.reset_index(drop=True)

    def _reaches(self, least: float, is_losing: bool) -> dict[str, Any]:
        """When some place has only this wall left."""
        wall_map, now, rates, years = (
            self.claims.wall_map,
            self.claims.least,
            self._stretches[-1],
            self.growth.history.years,
        )
        found: dict[str, Any] = {"wall": least * self._wall}
        if now["thickness"] <= least:
            thickness, after = self._thinnest["thickness"], max(int(np.argmax(self._thinnest["thickness"] <= least)), 1)
            passed = self._day(np.interp(least, thickness[[after, after - 1]], years[[after, after - 1]]))
            surely_above = years[max(int(np.argmax(self._thinnest["low"] <= least)) - 1, 0)]
            return found | {"likely": passed, "earliest": min(passed, self._day(surely_above))}
        sharper = (wall_map.thickness.min() - now["thickness"]) * wall_map.loss / max(wall_map.loss.max(), 1e-9)
        faster = self._worst(rates)["per_year"] / self._wall / max(rates.maps.mean.max(), 1e-12)
        likely = _soonest(wall_map.thickness - sharper - least, faster * rates.maps.mean) if is_losing else np.inf
        earliest = _soonest(wall_map.band[0] - least, self._band(rates)[1]) * (now["low"] > least)
        return found | {"likely": self._date(likely), "earliest": self._date(min(earliest, likely))}

    def _safe_for(self, pressure: float) -> float:
        """The years until the safe pressure falls to this one."""
        rig, wall_map, rates = self.series.rig, self.claims.wall_map, self._stretches[-1]
        assert rig.service
        factor = rig.service.design_factor

        def margin(years: float) -> float:
            later = wall_map.less(_times(rates.maps, years), rates.even * years)
            return factor * Claims(rig, later, has_baseline=True).failure_pressure()[1] - pressure

        last = min(_HORIZON, 1 / max(rates.maps.samples.max(axis=(1, 2)).min(), 1e-9) * 4)
        if (now := margin(0)) <= 0 or margin(last) > 0:
            return 0.0 if now <= 0 else np.inf
        return float(brentq(margin, 0, last, xtol=1 / YEAR, rtol=0.005))

    def _date(self, wait: float) -> str | None:
        return self._day(self.growth.span + wait) if wait < _HORIZON else None

    def _day(self, years: float) -> str:
        sheet = self.growth.history.daily.sheet
        return day_of(
            sheet.days[0]
            if years == 0
            else sheet.days[-1]
            if years == self.growth.span
            else sheet.times[0] + years * YEAR + 1e-6
        )


def bare_dates(series: PinSeries, verdict: str) -> pd.DataFrame:
    """The table of dates, where there is no wall to give."""
    first, *later = map(day_of, np.unique(series.log.days))
    return pd.DataFrame(
        {"date": [first, *later], "verdict": ["baseline", *[verdict] * len(later)], "thickness": np.nan}
    )


def notes(rate: dict[str, Any]) -> Iterator[str]:
    for change in rate["changes"][-1:]:
        how = "quickened" if change["kind"] == "faster" else "slowed"
        yield f"The loss has {how}, so its rate is that since {change['date']}."


def _times(maps: Shares, factor: float) -> Shares:
    return Shares(*(factor * each for each in maps))


def _soonest(margins: Floats, rates: Floats) -> float:
    return float(np.min(np.maximum(margins[rates > 0], 0) / rates[rates > 0], initial=np.inf))
