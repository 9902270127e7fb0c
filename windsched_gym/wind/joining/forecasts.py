"""Which track forecasts the wind. In doubt there is none, and the candidates are named."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import pandas as pd

from windsched_gym.wind.cells.vocabulary import SHORES, STATES, other_words
from windsched_gym.wind.joining.align import total_of
from windsched_gym.wind.joining.evidence import Likeness, likeness
from windsched_gym.wind.joining.names import MOST_LISTED, having, listed, other_than
from windsched_gym.wind.joining.roles import NOT_WIND, narrowed
from windsched_gym.wind.joining.sums import is_same_output
from windsched_gym.wind.options import WindFileError
from windsched_gym.wind.report import Report
from windsched_gym.wind.tables.tracks import Track

_NEWEST_FIRST = "latest", "intraday", "current"
_ENOUGH_SAMPLES = 500


def choose_forecast(
    tracks: Sequence[Track], wind: Sequence[Track], report: Report, place: str
) -> list[Track]:
    """The tracks that add up to the forecast of `wind`, from among the other `tracks`.

    Raises:
        WindFileError: Columns are plainly called forecasts of the wind, but none can be chosen.
    """
    power, total = _not_of_other_sites(tracks, wind), total_of(wind)
    is_mixed = any(
        t.tags & {"demand", "other source"} for t in having(tracks, without=["not power"])
    )
    called = having(power, "forecast", "wind") or ([] if is_mixed else having(power, "forecast"))
    if not called:
        # One weak word is not enough: the rest of the name and the values must agree with it.
        ours = _site_words(wind)
        weak = [t for t in power if _is_weakly_named(t, ours, is_mixed)]
        weak = [track for track in weak if _likeness_or_zero(track, total).is_close]
        if len(weak) == 1 and _has_same_shores(weak, wind):
            report.guess(
                f"{weak[0]} follows the wind, so it is taken as its forecast; --forecast "
                "persistence says otherwise",
                place,
            )
            return weak
        _name_candidates(power, wind, report, place)
        return []

    paired = _forecasts_of_each(wind, called)
    if all(len(found) == 1 for found in paired) and len({f[0] for f in paired}) == len(wind):
        chosen = [found[0] for found in paired]
    else:
        chosen = narrowed(
            "forecast", paired[0] if len(wind) == 1 and paired[0] else _preferred(called)
        )
    found = likeness(chosen, total)
    if not (_has_same_shores(chosen, wind) and found.has_scale):
        raise WindFileError(
            f"{listed(chosen)} does not seem to forecast {listed(wind)}; name the forecast with "
            "--forecast, or give --forecast persistence"
        )
    if found.correlation < 0.2 and len(wind[0].samples) > _ENOUGH_SAMPLES:
        report.warn(f"{listed(chosen)} hardly follows the wind; see --forecast", place)
    if passed := other_than(called, chosen):
        report.guess(f"other forecasts are passed over: {listed(passed)}; see --forecast", place)
    return chosen


def _preferred(tracks: list[Track], wind: Track | None = None) -> list[Track]:
    """Those that are mostly filled, then the newest, then those named just as `wind` is."""
    if len(tracks) <= 1:
        return tracks
    tracks = [track for track in tracks if track.samples.notna().mean() > 0.5] or tracks
    tracks = next(filter(None, (having(tracks, tag) for tag in _NEWEST_FIRST)), tracks)
    alike = [t for t in tracks if wind and other_words(t.header) == other_words(wind.header)]
    return alike or tracks


def _forecasts_of_each(wind: Sequence[Track], forecasts: Sequence[Track]) -> list[list[Track]]:
    """For each track of wind, the best forecasts that name its region or site, and its shore."""
    with_word, with_label = defaultdict(list), defaultdict(list)
    for track in forecasts:
        with_label[track.label].append(track)
        for word in other_words(track.header):
            with_word[word].append(track)
    found, keys = {}, [(other_words(t.header), t.label, t.tags & SHORES) for t in wind]
    for (site, label, shores), track in dict(zip(keys, wind, strict=True)).items():
        fewest = min((with_word[word] for word in site), key=len, default=forecasts)
        same = [t for t in fewest if other_words(t.header) >= site]
        same = list(dict.fromkeys(same + with_label[label] * bool(label)))
        found[site, label, shores] = _preferred(
            [t for t in same if _has_same_shores([t], [track])], track
        )
    return [found[key] for key in keys]


def _not_of_other_sites(tracks: Sequence[Track], wind: Sequence[Track]) -> list[Track]:
    """The tracks of power, less forecasts that name the site of a series that was not chosen."""
    power, ours = having(tracks, without=NOT_WIND), _site_words(wind)
    measured = having(power, without=["forecast", "plan"])
    sites = {other_words(t.header) for t in measured if t.tags & {"wind", "actual"}}
    # Each site is filed under its rarest word, so that a name is compared with few of them.
    counts, by_word = Counter(word for site in sites for word in site), defaultdict(list)
    for site in sites:
        if not site <= ours:
            by_word[min(site, key=counts.__getitem__)].append(site)

    def is_elsewhere(said: frozenset[str]) -> bool:
        return any(site <= said for word in said for site in by_word[word])

    return [
        track
        for track in power
        if not (track.tags & {"forecast", "plan"} and is_elsewhere(other_words(track.header)))
    ]


def _site_words(wind: Sequence[Track]) -> frozenset[str]:
    return frozenset().union(*(other_words(track.header) for track in wind))


def _is_weakly_named(track: Track, site: frozenset[str], is_mixed: bool) -> bool:
    """A plan that names the wind, or a plan or forecast whose name points to nothing else."""
    if track.tags >= {"plan", "wind"}:
        return True
    is_called = "forecast" in track.tags or ("plan" in track.tags and not is_mixed)
    return is_called and other_words(track.header) <= site


def _likeness_or_zero(track: Track, wind: pd.Series) -> Likeness:
    try:
        return likeness([track], wind)
    except WindFileError:  # a column that cannot be read is no candidate
        return Likeness(0.0, 0.0)


def _has_same_shores(forecast: Sequence[Track], wind: Sequence[Track]) -> bool:
    """Whether both take in the same of onshore and offshore wind."""
    first, second = ({s for t in of for s in t.tags & SHORES or SHORES} for of in (forecast, wind))
    return first == second


def _name_candidates(
    power: Sequence[Track], wind: Sequence[Track], report: Report, place: str
) -> None:
    total = total_of(wind)
    hinted = [
        t for t in power if t.tags & {"forecast", "plan"} and _likeness_or_zero(t, total).has_scale
    ]
    rest = having(power, without=SHORES | STATES | {"output"})
    close = [t for t in rest if len(rest) <= MOST_LISTED and _likeness_or_zero(t, total).is_close]
    close = [track for track in close if not is_same_output(track, wind[0])]
    if hinted or close:
        report.guess(
            f"no forecast is read, though {listed(hinted + close, 'or')} may be one; if so, name "
            "it with --forecast",
            place,
        )
