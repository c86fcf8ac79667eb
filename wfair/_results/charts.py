"""The report's charts, in SVG. Positions are percentages, so text keeps its size on a phone."""

from collections.abc import Sequence

from wfair._results.figures import BLUE, GREY, VERMILION, tail_curve
from wfair._results.records import AuditRecord


def interval_bars(bars: Sequence[tuple[float, tuple[float, float], float]]) -> list[str]:
    """One small chart for each (estimate, interval, reference), all on one scale."""
    low = min(min(interval[0], mark) for _, interval, mark in bars)
    high = max(max(interval[1], mark) for _, interval, mark in bars)

    def at(value: float) -> str:
        return f"{5 + 90 * ((value - low) / (high - low) if high > low else 0.5):.2f}%"

    return [
        '<svg width="100%" height="22" aria-hidden="true">'
        f'<line x1="{at(mark)}" x2="{at(mark)}" y2="22" stroke="{GREY}" stroke-dasharray="3 2"/>'
        f'<line x1="{at(interval[0])}" x2="{at(interval[1])}" y1="11" y2="11" stroke="{BLUE}" '
        f'stroke-width="3"/><circle cx="{at(estimate)}" cy="11" r="4.5" fill="{BLUE}"/></svg>'
        for estimate, interval, mark in bars
    ]


def _tag(name: str, content: str = "", **attributes: object) -> str:
    listed = "".join(f' {key.replace("_", "-")}="{value}"' for key, value in attributes.items())
    return f"<{name}{listed}>{content}</{name}>"


def null_law(result: AuditRecord) -> str:
    x, tail, off_scale = tail_curve(result)
    critical, statistic = result.critical_value, result.statistic
    top, bottom, left, right = 44, 194, 12, 98

    def at(value: float) -> float:
        return round(left + (right - left) * (min(value, x[-1]) / x[-1]), 2) if x[-1] else left

    def height(chance: float) -> float:
        return round(bottom - (bottom - top) * chance, 1)

    def label(value: float, y: int, colour: str, words: str) -> str:
        anchor = "end" if at(value) > 70 else "start" if at(value) < 30 else "middle"
        return _tag("text", words, x=f"{at(value)}%", y=y, fill=colour, text_anchor=anchor)

    def rule(value: float, **style: object) -> str:
        return _tag(
            "line", "", x1=f"{at(value)}%", x2=f"{at(value)}%", y1=top - 5, y2=bottom, **style
        )

    points = " ".join(f"{at(v)},{height(p)}" for v, p in zip(x, tail, strict=True))
    curve = _tag(
        "polyline",
        points=points,
        fill="none",
        stroke=BLUE,
        stroke_width=2.5,
        vector_effect="non-scaling-stroke",
    )
    shaded = f"{right - at(critical):.2f}%"
    where = ", far off the scale →" if off_scale else ""
    parts = [
        _tag("rect", x=f"{at(critical)}%", width=shaded, y=top, height=bottom - top, fill="#eee"),
        _tag("line", x1=f"{left}%", x2=f"{right}%", y1=bottom, y2=bottom, stroke=GREY),
        _tag("svg", curve, viewBox="0 0 100 240", preserveAspectRatio="none"),
        rule(critical, stroke=GREY, stroke_dasharray="5 3"),
        label(critical, 34, GREY, f"threshold {critical:.3g}"),
        "" if off_scale else rule(statistic, stroke=VERMILION, stroke_width=2.5),
        label(statistic, 15, "#a84300", f"this audit: {statistic:.3g}{where}"),
        *(
            _tag("text", f"{p:.0%}", x=f"{left - 1}%", y=height(p) + 4, text_anchor="end")
            for p in (0, 0.5, 1)
        ),
        *(label(v * x[-1], bottom + 17, "#222", f"{v * x[-1]:.3g}") for v in (0, 0.5, 1)),
        _tag("text", "value of the statistic", x="55%", y=233, text_anchor="middle"),
    ]
    name = "The null law, with the threshold and the statistic"
    return _tag("svg", "".join(parts), width="100%", height=240, role="img", aria_label=name)
