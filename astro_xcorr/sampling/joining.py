"""Laying the pieces of one curve end to end."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from astro_xcorr.sampling.series import Series, tally


def joined(pieces: Sequence[Series]) -> Series:
    """Return curves on one epoch laid end to end, in the unit of the first."""
    first = pieces[0]
    scales = [
        1.0 if piece.unit == first.unit else float(piece.unit.to(first.unit))
        for piece in pieces
    ]

    def column(name: str, power: int = 0, default: Any = None) -> Any:
        columns = [getattr(piece, name) for piece in pieces]
        if all(values is None for values in columns):
            return None
        return np.concatenate(
            [
                np.full(len(piece), default)
                if values is None
                else (values * scale**power if power else values)
                for piece, values, scale in zip(pieces, columns, scales, strict=True)
            ]
        )

    left_out: dict[str, int] = {}
    for piece in pieces:
        for reason, count in piece.left_out.items():
            tally(left_out, reason, count)
    several = any(piece.name != first.name for piece in pieces)
    return replace(
        first,
        name=f"{first.name} and {len(pieces) - 1} more" if several else first.name,
        time=column("time"),
        flux=column("flux", 1),
        noise=column("noise", 2),
        exposure=column("exposure", default=1.0),
        filled=column("filled", default=False),
        widths=None,
        meta={
            k: v for k, v in first.meta.items() if k not in ("observation", "source")
        },
        left_out=left_out,
        notes=tuple(dict.fromkeys(note for piece in pieces for note in piece.notes)),
    )
