"""Recognizes how a table lays out its replications."""

from __future__ import annotations

from ovs.files.grid import Grid
from ovs.files.headers import find_header, guess_header, has_number
from ovs.files.long import Long, read_long
from ovs.files.netlogo import read_netlogo
from ovs.files.options import Request
from ovs.files.stacked import read_stacked
from ovs.files.summaries import refuse_summary_columns
from ovs.files.table import Table
from ovs.files.wide import NUMBERED, Named, read_across, read_wide


def recognize(grid: Grid, request: Request, *, alone: bool) -> Long | Named:
    """Only a file that comes `alone` is taken as wide without the user's word."""
    found = read_netlogo(grid, request)
    if not found and request.layout != "wide":
        found = read_stacked(grid, request)
        if not found and (header := find_header(grid, request.outputs[:1])):
            found = Table(grid, header), None
    if not found and request.layout is None:
        for row in grid.top:
            if any(map(NUMBERED.fullmatch, row.cells[1:])) and not has_number(row):
                return read_across(Table(grid, row), request)
    table, marked = found or (Table(grid, guess_header(grid)), None)
    if not found and request.layout != "long":
        return read_wide(table, request, alone=alone)
    if request.per_run != "each" and not request.replication:
        refuse_summary_columns(table)
    return read_long(table, request, marked)
