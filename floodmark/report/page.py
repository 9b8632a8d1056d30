"""The shell of every page: one HTML file that needs no network and escapes all that it is given."""

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import get_font_names
from matplotlib.layout_engine import ConstrainedLayoutEngine

from floodmark._version import __version__
from floodmark.formats.money import money_text

INK, MUTED, GREY, GRID = "#1c2b36", "#5b6b78", "#9fb0bd", "#dde3e8"
# Okabe and Ito's palette, which the common kinds of colour blindness can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
BLUE, ORANGE = COLOURS[:2]
DOTS: dict[str, Any] = {"lw": 0, "rasterized": True}
MOST_DOTS = 10_000

# For Chinese, Japanese and Korean names in figures that matplotlib itself draws, where installed.
_WIDE_FONTS = ("Noto Sans CJK JP", "Hiragino Sans", "Yu Gothic", "Microsoft YaHei", "Malgun Gothic")

_STYLE: dict[Any, Any] = {
    "font.family": ["DejaVu Sans", *sorted({*_WIDE_FONTS} & {*get_font_names()}), "sans-serif"],
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "svg.fonttype": "none",  # Text stays text, so that the browser finds a font for any script.
    "svg.hashsalt": "floodmark",
    "font.size": 10.5,
    "text.color": INK,
    "text.parse_math": False,  # or two dollar signs in a label would make a formula
    "axes.edgecolor": GRID,
    "axes.labelcolor": MUTED,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": GRID,
    "grid.linewidth": 0.6,
    "xtick.color": GRID,
    "ytick.color": GRID,
    "xtick.labelcolor": MUTED,
    "ytick.labelcolor": MUTED,
    "legend.frameon": False,
    "legend.fontsize": 9.5,
    "lines.linewidth": 2,
}


@contextmanager
def _styled() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        # matplotlib only measures the text, for which a stand-in glyph will do.
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing|Matplotlib currently does not")
        yield


@contextmanager
def chart(height_in: float = 3.5) -> Iterator[tuple[Figure, Axes]]:
    """A figure in the pages' style, small enough that its text can be read on a phone."""
    with _styled():
        figure = Figure(figsize=(5.2, height_in), layout="constrained")
        yield figure, figure.subplots()
        # Laying out now makes the ticks in this style, and spares each later drawing the work.
        ConstrainedLayoutEngine().execute(figure)
        figure.set_layout_engine(None)


def data_address(content: bytes, kind: str) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def picture(figure: Figure) -> str:
    """The figure as the address of an image. Equal figures give equal addresses."""
    content = io.BytesIO()
    with _styled():
        figure.savefig(content, format="svg", dpi=200, metadata={"Date": None, "Creator": None})
    return data_address(content.getvalue(), "image/svg+xml")


def percent_text(share: float) -> str:
    """A share with as many decimals as it needs to differ from nothing."""
    text = f"{share:.0%}" if abs(share) >= 0.095 or abs(share) < 0.0005 else f"{share:.1%}"
    return text.replace("-0%", "0%").replace(".0%", "%").replace("-", "−")


def chance_text(chance: float, least: float = 0.001) -> str:
    """A probability, which is never said to be nil or certain."""
    if not least <= chance <= 0.99:
        return f"under {percent_text(least)}" if chance < least else "over 99%"
    return percent_text(chance)


def count_text(count: float) -> str:
    return f"{count:,.0f}" if count >= 9.95 or count % 1 == 0 else f"{count:.2g}"


def render(template: str, *, currency: str | None, **context: Any) -> str:
    """Fill a template of the templates folder. It should extend page.html and use parts.html."""
    pages = Environment(
        loader=PackageLoader("floodmark.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )

    def span(ends: Any) -> str:
        words = " to ".join(money_text(end, currency, short=True) for end in ends)
        return words.replace("−", "−\N{WORD JOINER}")  # or a line may end between sign and sum

    pages.filters |= {
        "money": lambda amount: money_text(amount, currency),
        "brief": lambda amount: money_text(amount, currency, short=True),
        "span": span,
        "percent": percent_text,
        "chance": chance_text,
        "count": count_text,
        "ratio": lambda ratio: f"{ratio:.{2 if abs(ratio) < 10 else 1}f}".replace("-", "−"),
        "picture": picture,
    }
    return pages.get_template(template).render({"tile_origin": None} | context, version=__version__)
