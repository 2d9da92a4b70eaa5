"""`ersim download-roads`, which fetches OpenStreetMap's roads."""

from pathlib import Path
from typing import Annotated

import typer

from ersim.cli import import_flags as flags
from ersim.cli.flags import Json
from ersim.cli.terminal import print_json, watching

MarginKm = Annotated[
    float | None, typer.Option(min=0, metavar="KM", help="How far beyond the calls. Default: 2.")
]
Server = Annotated[
    str | None, typer.Option(metavar="URL", help="An Overpass server. Default: the public one.")
]


def download_roads(
    calls: Annotated[Path, typer.Option(metavar="FILE", help="The call log.", readable=False)],
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="FILE.osm", help="Or .osm.pbf or .osm.bz2.")
    ],
    margin_km: MarginKm = None,
    server: Server = None,
    crs: flags.Crs = None,
    timezone: flags.Timezone = None,
    column: flags.Column = None,
    layer: flags.Layer = None,
    encoding: flags.Encoding = None,
    date_order: flags.DateOrder = None,
    axes: flags.Axes = None,
    as_json: Json = False,
) -> None:
    """Download OpenStreetMap's roads for the calls' area. Only a rounded rectangle is sent."""
    from ersim.importing.inspection import inspect_file
    from ersim.importing.roads import download
    from ersim.importing.roads.reader import OSM_CREDIT

    download.check_osm_name(output)
    options = flags.import_options(
        ["calls"],
        crs=crs,
        timezone=timezone,
        column=column,
        layer=layer,
        encoding=encoding,
        date_order=date_order,
        axes=axes,
    )
    margin_m = download.DEFAULT_MARGIN_M if margin_km is None else margin_km * 1000
    with watching() as monitor:
        bounds = inspect_file(calls, "calls", options["calls"], monitor=monitor).bounds
        assert bounds is not None
        cached = download.download_roads(
            bounds,
            margin_m=margin_m,
            server=download.DEFAULT_SERVER if server is None else server,
            monitor=monitor,
        )
        download.save_copy(cached, output)
    area = download.area_asked_for(bounds, margin_m=margin_m)
    if as_json:
        print_json({"file": str(output), "bounds": area})
    else:
        print(f"Saved the roads to {output}. {OSM_CREDIT}, under the Open Database License.")
