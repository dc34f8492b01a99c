"""Text files: finding what kind of table one holds, from its first lines."""

import re
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pspm._errors import InputError, warn
from pspm.io.formats import grid, names, nest, text_grid
from pspm.io.formats.dialect import Dialect, find_dialect, is_comment
from pspm.io.formats.events import Table, read_events
from pspm.io.formats.lines import TextFile
from pspm.io.formats.recording import Options, Recording, in_natural_order, split_by_code
from pspm.raster import Label

SAMPLE_LINES = 2000
GRID_COLUMNS = ("dt_s", "t_start_s", "t_stop_s")  # `write_csv` fills these in the first row


class Row(NamedTuple):
    number: int
    cells: list[str]


def read(path: Path, options: Options) -> Recording:
    file = TextFile(path, options.encoding)
    blocks: Any = file.blocks()
    with closing(blocks):
        lines: list[str] = next(blocks, (1, []))[1][:SAMPLE_LINES]
    dialect = find_dialect(lines, options.decimal)
    rows = [Row(k, cells) for k, line in enumerate(lines, 1) if not is_comment(line) and (cells := dialect.split(line))]
    if not rows:
        raise InputError("it holds no spikes")

    may_be_events = options.layout in (None, "events")
    table = _named_table(lines, rows, dialect, options) if may_be_events else None
    if table is None:
        header, body = _split_off_titles(rows, dialect)
        table = _unnamed_table(header, body, dialect, options) if may_be_events else None
    if table is None:
        recording = text_grid.read(file, dialect, header, rows[-len(body) - 1].number if body != rows else 0, options)
    else:
        recording = _events(file, table, rows, options)
        nest.recognise(recording, path, lines, table, options)
    if file.is_guessed and not all(str(label).isascii() for label in recording.labels or ()):
        warn("the labels are not UTF-8 and were read as Windows-1252; if they look wrong, give encoding (--encoding)")
    recording.format = f"text, {recording.format}"
    return recording


def _possible_headers(lines: list[str], dialect: Dialect) -> Iterator[Row]:
    """Rows without numbers near the top, the lowest of each run first. NumPy writes its header as a comment."""
    run: list[Row] = []
    for number, line in enumerate(lines[:100], 1):
        cells = dialect.split(line.lstrip("#%/ ") if is_comment(line) else line)
        if dialect.delimiter is None:  # "Time (s)" is one name
            cells = re.split(r"\0(?![(\[])", "\0".join(cells))
        elif is_comment(line) and len(cells) == 1:
            cells = cells[0].split()
        if is_comment(line) or not any(map(dialect.is_number, cells)):
            run += [Row(number, [cell.replace("\0", " ") for cell in cells])] * any(cells)
        else:
            yield from reversed(run)
            run = []
    yield from reversed(run)


def _named_table(lines: list[str], rows: list[Row], dialect: Dialect, options: Options) -> Table | None:
    """The table, if a header says which columns hold the ids and the times."""
    if options.columns is not None and all(isinstance(each, int) for each in options.columns):
        return None
    for number, header in _possible_headers(lines, dialect):
        below = [row for row in rows if row.number > number]
        if is_comment(lines[number - 1]) and (not below or len(header) != len(below[0].cells)):
            continue
        if below and len(below[0].cells) == len(header) + 1 and lines[below[0].number - 1].startswith('"1"'):
            header = ["", *header]  # R does not name its column of row numbers
        if (chosen := _choose_columns(header, options)) is None:
            continue
        *ids, time = chosen
        # Anything but spikes above the header is a title. Spikes there mean that this is no header.
        above = [row.cells for row in rows if row.number < number]
        if above and len(above[-1]) == len(header) and all(map(dialect.is_number, above[-1])):
            continue
        if below and (unit := "".join(below[0].cells[time : time + 1]).strip("()[]")).isalpha() and names.unit_of(unit):
            header, number = [*header[:time], f"{header[time]} ({unit})", *header[time + 1 :]], below[0].number
        return Table(dialect, number + 1, tuple(ids), time, len(header), tuple(header))
    if options.columns is not None:
        raise InputError(f"no header has the columns {options.columns}; the first row is {rows[0].cells[:10]}")
    return None


def _choose_columns(header: list[str], options: Options) -> list[int] | None:
    """The id columns, then the time column."""
    if options.columns is not None:
        known: dict[Any, int] = {name.casefold(): k for k, name in enumerate(header)} | {
            k: k for k in range(len(header))
        }
        wanted = [each.strip().casefold() if isinstance(each, str) else each for each in options.columns]
        return [known[each] for each in wanted] if all(each in known for each in wanted) else None
    time_ranks, id_ranks = [names.time_rank(name) for name in header], [names.id_rank(name) for name in header]
    if all(rank is None for rank in time_ranks) or all(rank is None for rank in id_ranks):
        return None
    time, neuron = names.surest(header, time_ranks, "times"), names.surest(header, id_ranks, "ids")
    assert time is not None
    assert neuron is not None
    return [*(k for k, name in enumerate(header) if names.is_grouping(name) and k != neuron), neuron, time]


def _split_off_titles(rows: list[Row], dialect: Dialect) -> tuple[list[str], list[Row]]:
    """The names of the columns, if there are any, and the rows below them."""
    is_plain = [all(dialect.number(cell) is not None for cell in row.cells[:100]) for row in rows]
    worded: list[list[str]] = []
    for first, (number, cells) in enumerate(rows):
        if is_plain[first]:
            break
        if not any(map(dialect.is_number, cells)):
            worded.append(cells)
            continue
        # Words and numbers make a title only above rows of numbers alone, and never right below a header.
        is_above_numbers = len(rows) > first + 2 and all(is_plain[first + 1 :][-50:])
        if not is_above_numbers or not cells[0][:1].isalpha() or (worded and len(worded[-1]) == len(cells)):
            break
        warn(f"skipped line {number} as a title: {' '.join(cells)[:60]!r}")
        worded = []
    else:
        raise InputError(f"it holds no spike times; the first row is {[cell[:40] for cell in rows[0].cells[:5]]}")
    body, header = rows[first:], worded[-1] if worded else []
    if len(worded) > 1 and len(worded[-2]) >= len(header) and all(map(_is_unit, header)):
        pairs = zip_longest(worded[-2], header, fillvalue="")
        header = [f"{name} ({unit})" if names.unit_of(unit) else name for name, unit in pairs]
    if not header and _numbers_the_columns(body, dialect):
        warn(f"took line {body[0].number}, which counts 0, 1 and so on, as a header")
        header, body = body[0].cells, body[1:]
    widest = max(len(row.cells) for row in body)
    if header and len(header) < widest and dialect.delimiter == "," and names.time_rank(header[-1]) == 0:
        raise InputError(f"line {body[0].number} has more cells than the header; for decimal commas, give decimal=','")
    is_sentence = dialect.delimiter is None and len(header) != len(body[0].cells)
    return [] if len(header) < widest or is_sentence else header, body


def _numbers_the_columns(rows: list[Row], dialect: Dialect) -> bool:
    """Whether the first row is the header that pandas gives to columns without names."""
    cells = rows[0].cells[not rows[0].cells[0] :]
    if len(rows) < 3 or len(cells) < 2 or cells != list(map(str, range(len(cells)))):
        return False
    return len(cells) > 2 or all(dialect.decimal in "".join(row.cells) for row in rows[1:])


def _is_unit(cell: str) -> bool:
    return cell in ("", "-") or cell[0] in "([" or (len(names.words(cell)) == 1 and names.unit_of(cell) is not None)


def _unnamed_table(header: list[str], body: list[Row], dialect: Dialect, options: Options) -> Table | None:
    """The table, if its contents show it to be a list of events."""
    widths = [len(row.cells) for row in body]
    width = max(set(widths), key=widths.count)
    table = Table(dialect, body[0].number, (), 0, max(width, len(header)), tuple(header))
    if options.columns is not None:
        *ids, time = map(int, options.columns)
        if max(*ids, time, 0) >= max(widths):
            raise InputError(f"columns must be positions from 0 to {max(widths) - 1}, got {options.columns}")
        return replace(table, ids=tuple(ids), time=time, width=max(*widths, len(header)))
    if len(header) == 2 == width:
        is_time = [names.time_rank(name) is not None for name in header]
        is_id = [names.id_rank(name) is not None for name in header]
        if sum(is_time) == 1 or sum(is_id) == 1:
            time = is_time.index(True) if sum(is_time) == 1 else is_id.index(False)
            return replace(table, ids=(1 - time,), time=time)
    cells = [row.cells for row in body if len(row.cells) == width]
    if not 2 <= width <= 50 or (options.layout is None and len(cells) < (0.6 if width == 2 else 0.9) * len(body)):
        return None

    values = np.array([[dialect.number(cell) for cell in row] for row in cells], np.float64)
    texts = [k for k in range(width) if 2 * sum(dialect.number(row[k]) is None for row in cells) > len(cells)]
    for k in texts:
        values[:, k] = np.unique([row[k] for row in cells], return_inverse=True)[1]
    if width == 2 and len(texts) == 1:
        return replace(table, ids=(texts[0],), time=1 - texts[0])
    if options.layout is None and not texts and grid.is_matrix(values[:, 1:] if width > 2 else values):
        return None
    fractional = [k for k in range(width) if any(dialect.decimal in row[k] for row in cells)]
    columns = grid.event_columns(values, options, fractional)
    return None if columns is None else replace(table, ids=columns[:1], time=columns[1])


def _events(file: TextFile, table: Table, rows: list[Row], options: Options) -> Recording:
    keys, codes, times = read_events(file, table)
    if not keys:
        raise InputError("it has a header and no spikes")
    header = table.header
    if len(table.ids) > 1 and options.columns is None:
        if len({key[-1] for key in keys}) < len(keys):
            both = tuple(header[k] for k in (*table.ids, table.time))
            raise InputError(
                f"the same {both[-2]!r} appears with more than one {' or '.join(map(repr, both[:-2]))}; give "
                f"columns={both} if those are different neurons, or columns={both[-2:]} if not (--columns)"
            )
        keys = [key[-1:] for key in keys]
    labels: list[Label] = [key[0] if len(key) == 1 else "_".join(map(str, key)) or 0 for key in keys]
    if len(set(labels)) < len(labels):
        raise InputError("different ids give the same label when they are joined; choose one with columns (--columns)")
    trains = split_by_code(codes, times, len(keys))
    recording = in_natural_order("a row for each spike", dict(zip(labels, trains, strict=True)))

    def called(k: int) -> str:
        return repr(header[k]) if k < len(header) else f"column {k}"

    recording.notes.append(
        f"ids from {', '.join(map(called, table.ids)) or 'nowhere'}; times from {called(table.time)}"
    )
    recording.time_unit = names.unit_of(header[table.time]) if table.time < len(header) else None
    if options.columns is None and any("trial" in names.words(name) for name in header):
        warn("the table has a column of trials, whose spikes are laid over each other; to keep them apart, name that "
             "column too in columns (--columns)")  # fmt: skip
    first = next((row.cells for row in rows if row.number >= table.first_line), [])
    if header[2:] == GRID_COLUMNS and len(first) == 5 and all(map(table.dialect.is_number, first[2:])):
        recording.trains, recording.labels = trains, labels
        recording.dt, recording.t_start, recording.t_stop = map(table.dialect.number, first[2:])
    return recording
