"""Which track forecasts the wind. In doubt there is none, and the candidates are named."""

from collections.abc import Sequence

from windsched_gym.wind.cells.vocabulary import SHORES, STATES, other_words
from windsched_gym.wind.joining.evidence import Likeness, likeness
from windsched_gym.wind.joining.names import MOST_LISTED, having, listed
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
    power = [t for t in having(tracks, without=NOT_WIND) if not _is_of_another(t, wind, tracks)]
    is_mixed = any(
        t.tags & {"demand", "other source"} for t in having(tracks, without=["not power"])
    )
    called = having(power, "forecast", "wind") or ([] if is_mixed else having(power, "forecast"))
    if not called:
        # One weak word is not enough: the rest of the name and the values must agree with it.
        weak = [
            t for t in power if _may_be_called(t, wind, is_mixed) and _compared(t, wind).is_close
        ]
        if len(weak) == 1 and _covers(weak, wind):
            report.guess(
                f"{weak[0]} follows the wind, so it is taken as its forecast; --forecast "
                "persistence says otherwise",
                place,
            )
            return weak
        _name_candidates(having(tracks, without=NOT_WIND), wind, report, place)
        return []

    paired = [_best(_of_the_same(called, track), track) for track in wind]
    if all(len(found) == 1 for found in paired) and len({f[0] for f in paired}) == len(wind):
        chosen = [found[0] for found in paired]
    else:
        chosen = narrowed("forecast", paired[0] if len(wind) == 1 and paired[0] else _best(called))
    found = likeness(chosen, wind)
    if not (_covers(chosen, wind) and found.has_scale):
        raise WindFileError(
            f"{listed(chosen)} does not seem to forecast {listed(wind)}; name the forecast with "
            "--forecast, or give --forecast persistence"
        )
    if found.correlation < 0.2 and len(wind[0].samples) > _ENOUGH_SAMPLES:
        report.warn(f"{listed(chosen)} hardly follows the wind; see --forecast", place)
    if passed := [track for track in called if track not in chosen]:
        report.guess(f"other forecasts are passed over: {listed(passed)}; see --forecast", place)
    return chosen


def _best(tracks: list[Track], wind: Track | None = None) -> list[Track]:
    """Those that are mostly filled, then the newest, then those named just as `wind` is."""
    if len(tracks) <= 1:
        return tracks
    tracks = [track for track in tracks if track.samples.notna().mean() > 0.5] or tracks
    tracks = next(filter(None, (having(tracks, tag) for tag in _NEWEST_FIRST)), tracks)
    alike = [t for t in tracks if wind and other_words(t.header) == other_words(wind.header)]
    return alike or tracks


def _of_the_same(forecasts: Sequence[Track], wind: Track) -> list[Track]:
    """The forecasts whose names have the wind's region or site, and its shore."""
    return [
        track
        for track in forecasts
        if _covers([track], [wind])
        and (
            other_words(track.header) >= other_words(wind.header) or "" != track.label == wind.label
        )
    ]


def _is_of_another(track: Track, wind: Sequence[Track], tracks: Sequence[Track]) -> bool:
    """Whether a name has the region or site of a measured series that was not chosen."""
    ours = frozenset().union(*(other_words(chosen.header) for chosen in wind))
    measured = having(tracks, without=NOT_WIND | {"forecast", "plan"})
    theirs = (
        other_words(t.header) for t in measured if t.tags & {"wind", "actual"} and t is not track
    )
    return any(not said <= ours and said <= other_words(track.header) for said in theirs)


def _may_be_called(track: Track, wind: Sequence[Track], is_mixed: bool) -> bool:
    """A plan that names the wind, or a plan or forecast whose name points to nothing else."""
    if track.tags >= {"plan", "wind"}:
        return True
    ours = frozenset().union(*(other_words(chosen.header) for chosen in wind))
    is_called = "forecast" in track.tags or ("plan" in track.tags and not is_mixed)
    return is_called and other_words(track.header) <= ours


def _compared(track: Track, wind: Sequence[Track]) -> Likeness:
    try:
        return likeness([track], wind)
    except WindFileError:  # a column that cannot be read is no candidate
        return Likeness(0.0, 0.0)


def _covers(forecast: Sequence[Track], wind: Sequence[Track]) -> bool:
    """Whether both take in the same of onshore and offshore wind."""
    first, second = ({s for t in of for s in t.tags & SHORES or SHORES} for of in (forecast, wind))
    return first == second


def _name_candidates(
    power: Sequence[Track], wind: Sequence[Track], report: Report, place: str
) -> None:
    hinted = [t for t in power if t.tags & {"forecast", "plan"} and _compared(t, wind).has_scale]
    rest = having(power, without=SHORES | STATES | {"output"})
    close = (
        [track for track in rest if _compared(track, wind).is_close]
        if len(rest) <= MOST_LISTED
        else []
    )
    close = [track for track in close if not is_same_output(track, wind[0])]
    if hinted or close:
        report.guess(
            f"no forecast is read, though {listed(hinted + close, 'or')} may be one; if so, name "
            "it with --forecast",
            place,
        )
