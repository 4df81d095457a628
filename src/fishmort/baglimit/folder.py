"""The folder of results that `fishmort bag-limit` writes."""

from pathlib import Path

from fishmort._files import atomic, together, write_csv, write_text
from fishmort.baglimit.answer import LimitAdvice
from fishmort.baglimit.figures import limit_cuts, limit_outcomes


def write_advice(advice: LimitAdvice, folder: Path) -> list[str]:
    """Write the text, tables and figures, and return their names."""
    with together(folder) as new:
        write_text(new / "advice.txt", f"{advice.text}\n")
        for stem, table in advice.tables.items():
            write_csv(new / f"{stem}.csv", table)
        for draw in (limit_cuts, limit_outcomes):
            with atomic(new / "figures" / f"{draw.__name__}.png") as temporary:
                draw(advice).savefig(temporary, dpi=150)
    return ["advice.txt", *(f"{stem}.csv" for stem in advice.tables), "figures/"]
