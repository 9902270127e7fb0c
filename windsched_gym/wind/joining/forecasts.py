"""Which channel forecasts the wind. In doubt there is none, and the candidates are named."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import pandas as pd

from windsched_gym.wind.cells.vocabulary import SHORES, STATES, other_words
from windsched_gym.wind.joining.align import total_of
from windsched_gym.wind.joining.evidence import Likeness, likeness
from windsched_gym.wind.joining.names import MOST_LISTED, having, listed, other_than
from windsched_gym.wind.joining.roles import NOT_WIND, narrowed
from windsched_gym.wind.joining.sums import is_same_output
from windsched_gym.wind.options import DoubtedForecastError, WindFileError
from windsched_gym.wind.report import Report
from windsched_gym.wind.tables.channels import Channel

_NEWEST_FIRST = "latest", "intraday", "current"
_ENOUGH_SAMPLES = 500


def choose_forecast(
    channels: Sequence[Channel], wind: Sequence[Channel], report: Report, place: str
) -> list[Channel]:
    """The channels that add up to the forecast of `wind`, from among the other `channels`.

    Raises:
        WindFileError: Columns are plainly called forecasts of the wind, but none can be chosen.
    """
    power, total = _not_of_other_sites(channels, wind), total_of(wind)
    is_mixed = any(
        c.tags & {"demand", "other source"} for c in having(channels, without=["not power"])
    )
    called = having(power, "forecast", "wind") or ([] if is_mixed else having(power, "forecast"))
    if not called:
        # One weak word is not enough: the rest of the name and the values must agree with it.
        ours = _site_words(wind)
        weak = [c for c in power if _is_weakly_named(c, ours, is_mixed)]
        weak = [channel for channel in weak if _likeness_or_zero(channel, total).is_close]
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
        raise DoubtedForecastError(
            f"{listed(chosen)} does not seem to forecast {listed(wind)}; name the forecast with "
            "--forecast, or give --forecast persistence",
            [channel.name for channel in chosen],
        )
    if found.correlation < 0.2 and len(wind[0].samples) > _ENOUGH_SAMPLES:
        report.warn(f"{listed(chosen)} hardly follows the wind; see --forecast", place)
    if passed := other_than(called, chosen):
        report.guess(f"other forecasts are passed over: {listed(passed)}; see --forecast", place)
    return chosen


def _preferred(channels: list[Channel], wind: Channel | None = None) -> list[Channel]:
    """Those that are mostly filled, then the newest, then those named just as `wind` is."""
    if len(channels) <= 1:
        return channels
    channels = [channel for channel in channels if channel.samples.notna().mean() > 0.5] or channels
    channels = next(filter(None, (having(channels, tag) for tag in _NEWEST_FIRST)), channels)
    alike = [c for c in channels if wind and other_words(c.header) == other_words(wind.header)]
    return alike or channels


def _forecasts_of_each(
    wind: Sequence[Channel], forecasts: Sequence[Channel]
) -> list[list[Channel]]:
    """For each channel of wind, the best forecasts that name its region or site, and its shore."""
    with_word, with_label = defaultdict(list), defaultdict(list)
    for channel in forecasts:
        with_label[channel.label].append(channel)
        for word in other_words(channel.header):
            with_word[word].append(channel)
    found, keys = {}, [(other_words(c.header), c.label, c.tags & SHORES) for c in wind]
    for (site, label, shores), channel in dict(zip(keys, wind, strict=True)).items():
        fewest = min((with_word[word] for word in site), key=len, default=forecasts)
        same = [c for c in fewest if other_words(c.header) >= site]
        same = list(dict.fromkeys(same + with_label[label] * bool(label)))
        found[site, label, shores] = _preferred(
            [c for c in same if _has_same_shores([c], [channel])], channel
        )
    return [found[key] for key in keys]


def _not_of_other_sites(channels: Sequence[Channel], wind: Sequence[Channel]) -> list[Channel]:
    """The channels of power, less forecasts that name the site of a series that was not chosen."""
    power, ours = having(channels, without=NOT_WIND), _site_words(wind)
    measured = having(power, without=["forecast", "plan"])
    sites = {other_words(c.header) for c in measured if c.tags & {"wind", "actual"}}
    # Each site is filed under its rarest word, so that a name is compared with few of them.
    counts, by_word = Counter(word for site in sites for word in site), defaultdict(list)
    for site in sites:
        if not site <= ours:
            by_word[min(site, key=counts.__getitem__)].append(site)

    def is_elsewhere(said: frozenset[str]) -> bool:
        return any(site <= said for word in said for site in by_word[word])

    return [
        channel
        for channel in power
        if not (channel.tags & {"forecast", "plan"} and is_elsewhere(other_words(channel.header)))
    ]


def _site_words(wind: Sequence[Channel]) -> frozenset[str]:
    return frozenset().union(*(other_words(channel.header) for channel in wind))


def _is_weakly_named(channel: Channel, site: frozenset[str], is_mixed: bool) -> bool:
    """A plan that names the wind, or a plan or forecast whose name points to nothing else."""
    if channel.tags >= {"plan", "wind"}:
        return True
    is_called = "forecast" in channel.tags or ("plan" in channel.tags and not is_mixed)
    return is_called and other_words(channel.header) <= site


def _likeness_or_zero(channel: Channel, wind: pd.Series) -> Likeness:
    try:
        return likeness([channel], wind)
    except WindFileError:  # a column that cannot be read is no candidate
        return Likeness(0.0, 0.0)


def _has_same_shores(forecast: Sequence[Channel], wind: Sequence[Channel]) -> bool:
    """Whether both take in the same of onshore and offshore wind."""
    first, second = ({s for c in of for s in c.tags & SHORES or SHORES} for of in (forecast, wind))
    return first == second


def _name_candidates(
    power: Sequence[Channel], wind: Sequence[Channel], report: Report, place: str
) -> None:
    total = total_of(wind)
    hinted = [
        c for c in power if c.tags & {"forecast", "plan"} and _likeness_or_zero(c, total).has_scale
    ]
    rest = having(power, without=SHORES | STATES | {"output"})
    close = [c for c in rest if len(rest) <= MOST_LISTED and _likeness_or_zero(c, total).is_close]
    close = [channel for channel in close if not is_same_output(channel, wind[0])]
    if hinted or close:
        report.guess(
            f"no forecast is read, though {listed(hinted + close, 'or')} may be one; if so, name "
            "it with --forecast",
            place,
        )
