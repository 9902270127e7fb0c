"""Real wind: operators' files as an even series in MW, and its forecast errors.

`read_wind` needs the extra `data`, and loads pandas only when it is called.

**Notation.** A *sample* is one value as a file gives it, over a *step* of time. A *slot* is the
interval that is scheduled at a time. A *sheet* is a grid of cells, and holds one or more *tables*.
A *field* is one of a table's columns, and a *label* is a cell that says whose its row is, such as a
fuel. A *channel* is one named series, made of a *part* from each table of a *stack*: tables that
continue one another in time. A *tag* is what a name may mean, and a *role* is a channel's use:
wind, forecast, demand or fixed. Inside the reader, times and steps are in seconds, times from 1970,
and power is in MW. Errors are `wind - forecast` in AWP, the average wind power.

**The way through.** `series.read_wind` calls `joining.reader.Reader`, which takes these steps:

1. `files` turns text, workbooks, archives and frames into sheets.
2. `tables` finds each table's header, times and labels, and cuts it into parts. `cells` says what a
   single cell or header means.
3. `conventions` settles what cells leave open, once for the whole source: the order of dates and
   the clock at once, and the decimal mark and unit when a channel is first used.
4. `joining` stacks the tables (`stacks`), gives channels their roles (`roles`, `forecasts`, or
   `names` and `sums` for the user's choice), averages them to slots (`slots`), and looks for
   misreadings (`checks`).

Each step notes facts, guesses and warnings in a `report.Report`, or raises a `WindFileError`. A
message suggests an option only if that would give one series of one quantity. `forecast` then takes
the errors of a series, and `site` reads new files the way that a fitted scenario's were read.
`prices.read_prices` shares the first three steps and the stacks, and `pricing` does the rest.

**References.** docs/wind-layouts.md has the rules as users see them, and docs/fitting.md the use of
the errors. Times follow ISO 8601 where they can, and zones are those of the IANA database.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
