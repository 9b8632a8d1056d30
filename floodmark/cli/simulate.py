"""floodmark simulate: one flood."""

from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from floodmark.cli._shared import Out, print_notes


class Scheme(StrEnum):
    inertial = "inertial"
    godunov = "godunov"


class Device(StrEnum):
    cpu = "cpu"
    cuda = "cuda"


def simulate(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A SFINCS folder or model.toml.")],
    out: Out,
    scheme: Annotated[Scheme | None, typer.Option(help="Overrides the model's own.")] = None,
    device: Annotated[Device, typer.Option(help="Where to compute.")] = Device.cpu,
    threads: Annotated[int, typer.Option(min=1, help="CPU threads. The result is the same.")] = 1,
    slices: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS", min=0.001, max=1e12, help="Write the water this often to slices.nc."
        ),
    ] = None,
) -> None:
    """Run one flood, and write its maps and gauges."""
    from floodmark.formats.folder import publishing, require_free
    from floodmark.formats.model import read_model
    from floodmark.formats.model.results import FILES, SLICES_FILE, slice_writer, write_flood
    from floodmark.model.sea_edge import with_sea_checked
    from floodmark.progress import duration_text, progress

    found = with_sea_checked(read_model(model))
    if slices:
        found = replace(found, recording=replace(found.recording, snapshot_interval_s=slices))
    require_free(
        out, [*FILES, SLICES_FILE] if found.recording.snapshot_interval_s else FILES, found.files
    )
    duration_s = found.forcing.duration_s
    with publishing(out, "simulate", found.files) as staging:
        with progress("Simulating") as advance, slice_writer(staging / SLICES_FILE, found) as add:
            flood = found.flood(
                found.forcing,
                scheme=scheme and scheme.value,
                device=device.value,
                threads=threads,
                progress=lambda time_s: advance(time_s, duration_s, ""),
                on_snapshot=add,
            )
        write_flood(staging, found, flood, {"device": device.value, "threads": threads})
    print_notes([*found.notes, *flood.notes], found.warnings)
    print(
        f"Simulated {duration_text(duration_s)} on {found.active_cells:,} cells in "
        f"{duration_text(flood.solver_seconds)} ({flood.steps:,} steps, volume error "
        f"{flood.volume_error:.0e}). Results are in {out}."
    )
