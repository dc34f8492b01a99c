"""The options with which every command reads a recording."""

import argparse

from pspm.raster import Raster


def add_reading_options(parser: argparse.ArgumentParser, dt: float | None = 0.003) -> None:
    group = parser.add_argument_group("reading the file")
    group.add_argument("--dt", type=float, default=dt, metavar="SECONDS", help="length of a time step")
    group.add_argument("--t-start", type=float, metavar="SECONDS", help="leave out earlier spikes")
    group.add_argument("--t-stop", type=float, metavar="SECONDS", help="leave out later spikes")


def read(path: str, args: argparse.Namespace) -> Raster:
    from pspm.io import read_spikes

    return read_spikes(path, dt=args.dt, t_start=args.t_start, t_stop=args.t_stop)
