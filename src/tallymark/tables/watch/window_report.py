"""What ``watch`` says of one window."""

import datetime as dt
from dataclasses import dataclass, replace
from typing import Any

from tallymark.core.canonical import key_json, top_json
from tallymark.core.estimate import Estimate
from tallymark.quantiles.values import Family
from tallymark.report.values import quantile_name
from tallymark.report.words import order_name
from tallymark.tables.profile.values import Values
from tallymark.tables.scan.readings import Census
from tallymark.tables.watch.alerts import Alert

_JSON_ALONE = 0.01, 0.25, 0.75


@dataclass(frozen=True)
class WindowValues:
    """The answers without their sketch, since a page keeps thousands of windows."""

    family: Family
    fields: dict[str, Any]
    """As in a profile's JSON."""
    quantiles: dict[float, Estimate]

    @classmethod
    def of(cls, values: Values) -> "WindowValues":
        shares = list(values.shares)
        quantiles = dict(zip(shares, values.sketch.quantile(shares), strict=True))
        fields = replace(values, shares=()).to_dict()
        fields["quantiles"] = {order_name(q): x.to_dict() for q, x in quantiles.items()}
        return cls(values.family, fields, quantiles)

    @property
    def shown(self) -> dict[str, Estimate]:
        """The median, the 99th percentile and any that were asked for, by name."""
        return {quantile_name(q): x for q, x in self.quantiles.items() if q not in _JSON_ALONE}


@dataclass(frozen=True)
class ColumnReport:
    missing: int
    distinct: Estimate
    entropy: Estimate
    moments: dict[float, Estimate]
    top: list[tuple[Any, Estimate]]
    total: float
    distinct_so_far: Estimate
    norm_so_far: Estimate
    """The L2 norm. Both running figures are of all rows up to the window's end."""
    type: str
    values: WindowValues | None
    unsettled: Census | None
    """The column's cells so far, if it has no values because their spelling is ambiguous."""


@dataclass(frozen=True)
class WindowReport:
    start: dt.datetime | int
    end: dt.datetime | int
    rows: int
    columns: dict[str, ColumnReport]
    alerts: list[Alert]
    late: int
    """How many rows have been left out so far."""

    def has_alert(self, column: str, *statistics: str) -> bool:
        return any(x.column == column and x.statistic in statistics for x in self.alerts)

    def to_dict(self) -> dict[str, Any]:
        return {
            "start": key_json(self.start),
            "end": key_json(self.end),
            "rows": self.rows,
            "columns": {
                name: {
                    "type": x.type,
                    "missing": x.missing,
                    "distinct": x.distinct.to_dict(),
                    "entropy": x.entropy.to_dict(),
                    "moments": {order_name(p): y.to_dict() for p, y in x.moments.items()},
                    "top": top_json(x.top),
                    "values": x.values and x.values.fields,
                }
                for name, x in self.columns.items()
            },
            "so_far": {
                name: {"distinct": x.distinct_so_far.to_dict(), "norm": x.norm_so_far.to_dict()}
                for name, x in self.columns.items()
            },
            "alerts": [vars(x) | {"keys": list(map(key_json, x.keys))} for x in self.alerts],
            "late": self.late,
        }
