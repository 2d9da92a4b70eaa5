"""Warnings about a log that loads but would mislead."""

import numpy as np

from ersim._support.arrays import Floats, Ints
from ersim._support.formatting import count, listing, percent
from ersim.importing import limits
from ersim.importing.import_report import ImportReport
from ersim.importing.positions.systems import evenly_sampled
from ersim.importing.times.stamps import Timestamps
from ersim.model.calls import Calls
from ersim.model.clock import DAY_S, HOUR_S, local_s, local_time, utc_s

_ENOUGH_CALLS = 100


def note_clock(report: ImportReport, receipt: Timestamps) -> None:
    """Note receipt times that lack a time of day or its minutes."""
    clock_s = np.nan_to_num(receipt.clock_s[np.isfinite(receipt.days)])
    midnight = clock_s == 0
    if len(clock_s) > 1 and (midnight.all() or midnight.sum() > max(5, 0.1 * len(clock_s))):
        share = "every time is" if midnight.all() else f"{percent(midnight.mean())} of times are"
        report.warn(
            f"{share} midnight, so the time of day is missing. A day's calls would all come at "
            "once, and the simulation would find too few units free. Ask for an export with "
            "times of day."
        )
    elif (
        len(clock_s) >= _ENOUGH_CALLS
        and (evenly_sampled(clock_s, 10_000) % HOUR_S == 0).mean() > 0.9
    ):
        report.warn(
            "the times are whole hours, so calls would bunch and the simulation would find too "
            "few units free. Ask for an export with minutes and seconds."
        )


def check_log(report: ImportReport, calls: Calls, timezone: str, *, whole: bool) -> None:
    """Warn of a log's gaps, odd hours and odd places. Gaps need the `whole` file to be read."""
    if whole:
        check_gaps(report, calls, timezone)
    check_length(report, whole=whole)
    if "type" not in report.resolved.columns:
        report.assume("no column was recognised as the call type, so all calls are of one type.")
    if report.resolved.columns.get("dispatched") == report.resolved.columns["received"]:
        report.assume("it gives no time of receipt, so calls start when a unit is dispatched.")
    if len(calls) >= _ENOUGH_CALLS:
        _check_rhythm(report, local_s(evenly_sampled(calls.received_s, 20_000), timezone))
        _check_places(report, calls)


def check_length(report: ImportReport, *, whole: bool) -> None:
    """Warn of a file whose length, if the `whole` was read, suggests that it was cut short."""
    if whole and (doubt := limits.export_limit_warning(report.rows, "rows")):
        report.warn(doubt)


def check_joined_period(
    report: ImportReport, received_s: Floats, call_of_row: Ints, timezone: str
) -> None:
    """Warn of a file of unit rows that starts after the calls do, or ends before them."""
    joined = np.bincount(call_of_row[call_of_row >= 0], minlength=len(received_s)) > 0
    first_s, last_s = received_s[joined].min(), received_s[joined].max()
    beyond = int(((received_s < first_s) | (received_s > last_s)).sum())
    # Some calls at either end lack units by chance, the more so if few calls have any.
    if beyond > max(0.02 * len(joined), 20 * (len(joined) - beyond) / joined.sum()):
        span = " to ".join(f"{local_time(end_s, timezone):%Y-%m-%d}" for end_s in (first_s, last_s))
        report.warn(
            f"it covers only {span}, so {count(beyond, 'call')} before or after have no units. "
            "Check that the export was not cut short."
        )


def check_gaps(report: ImportReport, calls: Calls, timezone: str) -> None:
    """Warn of stretches with no calls, and of months with very few."""
    if len(calls.gaps_s):
        spans = [
            " to ".join(f"{local_time(end_s, timezone):%Y-%m-%d}" for end_s in gap_s)
            for gap_s in calls.gaps_s
        ]
        report.warn(
            f"there are no calls from {listing(spans)}. The records are taken to be missing, so "
            "those days do not count as quiet ones."
        )
    first, last = (np.datetime64(local_time(calls.received_s[at], timezone), "M") for at in (0, -1))
    months = np.arange(first + 1, last + 1)
    starts_s = utc_s(months.astype("datetime64[s]").astype(float), timezone)
    inner = np.diff(np.searchsorted(calls.received_s, starts_s))
    if len(inner) >= 2 and (usual := np.median(inner)) >= _ENOUGH_CALLS / 2:
        thin = months[:-1][(inner > 0) & (inner < usual / 4)]
        if len(thin):
            report.warn(
                f"there are under a quarter of the usual {usual:,.0f} calls a month in "
                f"{listing(map(str, thin))}. Check whether records are missing."
            )


def _check_rhythm(report: ImportReport, wall_s: Floats) -> None:
    hours = np.bincount((wall_s % DAY_S // HOUR_S).astype(np.int64), minlength=24)
    if np.ptp(wall_s) < 3 * DAY_S or np.count_nonzero(hours) < 6:
        return
    if not hours[13:].any():
        report.warn(
            "no call comes after 13:00, so the times seem to be on a 12-hour clock without AM "
            "and PM. Ask for an export that has them."
        )
    elif (night := hours[1:6].sum()) > 1.3 * (day := hours[13:18].sum()) + 4 * np.sqrt(night + day):
        report.warn(
            "far more calls come in the small hours than in the afternoon, so the times may be in "
            "another zone. Check the time zone and the export."
        )


def _check_places(report: ImportReport, calls: Calls) -> None:
    places = np.unique(evenly_sampled(calls.xy, 10_000) @ [1, 1j], return_counts=True)[1]
    if (share := places.max() / places.sum()) > 0.2:
        report.warn(
            f"{share:.0%} of the calls are at one spot, which may stand for an unknown address."
        )
    elif len(calls) > 10 * _ENOUGH_CALLS and len(places) < _ENOUGH_CALLS:
        report.warn(
            f"all calls are at only {len(places)} spots, so the positions seem to be rounded or "
            "the centres of areas. Travel times will be rough."
        )
    if "call" not in report.resolved.columns:
        twins = (np.diff(calls.received_s) == 0) & ~np.diff(calls.xy, axis=0).any(axis=1)
        if twins.mean() > 0.05:
            report.warn(
                f"{count(int(twins.sum()), 'row')} have the time and place of the row before, and "
                "each counts as a call. If they are units sent to one call, import the log again "
                "with its column of call numbers named."
            )
