"""Reading a run's record, and checking every part of it that the leaderboard uses."""

import json
import sys
from collections.abc import Callable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from windsched_bench.leaderboard.protocol import QUICK, Protocol
from windsched_bench.leaderboard.runs import COUNTED, FORMAT_VERSION, Record, is_family
from windsched_gym.checks import check_count
from windsched_gym.families import load_family, load_setting
from windsched_gym.files import check_format_version

Test = Callable[[Any], bool]


def _is(kind: type) -> Test:
    return lambda value: type(value) is kind


def _number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) <= sys.float_info.max


def _count(value: Any) -> bool:
    return type(value) is int and value > 0


def _none_or(test: Test) -> Test:
    return lambda value: value is None or test(value)


def _list_of(test: Test, least: int = 0) -> Test:
    return lambda value: type(value) is list and len(value) >= least and all(map(test, value))


def _interval(value: Any) -> bool:
    return _list_of(_number)(value) and len(value) == 2


def _grid(value: Any) -> bool:
    return _list_of(_list_of(_number, 1), 1)(value) and len(set(map(len, value))) == 1


_text, _table = _is(str), _is(dict)
_RECORD: dict[str, Test] = {
    "protocol": _table,
    "scenario": _text,
    "scenario_fields": _table,
    "agent": _text,
    "kind": lambda value: value in ("policy", "entry", *COUNTED),
    "track": _none_or(_count),
    "index": lambda value: type(value) is int and value >= 0,
    "settings": _table,
    "command": _text,
    "versions": lambda value: _table(value) and all(map(_text, value.values())),
    "scores": _list_of(_table),
    "error": _none_or(lambda value: _text(value) and value != ""),
}
_PROTOCOL: dict[str, Test] = {
    "version": _text,
    "algorithms": _list_of(_text),
    "training_seeds": _count,
    "scenarios": _list_of(_text),
    "checkpoints": _list_of(_count, 1),
    "precision": _number,
    "max_steps": _count,
    "early_max_steps": _count,
    "real_errors": _is(bool),
    "policies": _list_of(_text),
    "tracks": _is(bool),
    "standard": _is(bool),
    "families": _list_of(_text),
    "curve_percents": _list_of(_count),
}
_OPTIONAL = {
    "description": _text,
    "told": _text,
    "calls": _list_of(_text),
    "training_seconds": lambda value: _number(value) and value >= 0,
    "learning_curve": _list_of(lambda point: _interval(point) and _count(point[0])),
}
_PICTURES = {"curve": _list_of(_number, 1), "regret_map": _none_or(_table)}
_REGRET_MAP = {"reach": _number, "cells": _grid}
_SCORE = {
    "cost": _number,
    "cost_interval": _interval,
    "gap": _none_or(_number),
    "gap_interval": _none_or(_interval),
    "training_steps": _none_or(_count),
}
_OPTIONAL_IN_SCORE = {
    "notes": _list_of(_text),
    "steps_used": lambda value: type(value) is int and value >= 0,
    "training_regret": _none_or(_number),
}
_FAMILY_SCORE = {"worst_gap": _none_or(_number), "gaps": _list_of(_none_or(_number), 1)}
_SCORE_WITH_GAP = {
    "gap_interval": _interval,
    "optimal_cost": lambda value: _number(value) and value > 0,
    "optimal_cost_error": _number,
}


def read_record(path: Path) -> Record:
    """Read one file of a leaderboard's `runs/`.

    Args:
        path: The JSON file.

    Returns:
        The record, in the present format. A scenario field that it lacks has its default.
    """
    return parse_record(path.read_bytes(), str(path))


def parse_record(text: bytes, where: str) -> Record:
    """The record in `text`, as from `read_record`. Messages call it `where`."""
    version = FORMAT_VERSION
    try:
        record = json.loads(text)
        if not _table(record):
            raise ValueError("it is not a JSON object")
        version = check_count("format_version", record.get("format_version"))
        if version <= FORMAT_VERSION:
            record = _migrated(record, version)
            _check_record(record)
            json.dumps(record, allow_nan=False)
            _check_order_kept(record["scenario_fields"])
            record["scenario_fields"] = load_setting(record["scenario_fields"]).to_dict()
    except (RecursionError, ValueError) as error:
        raise ValueError(f"{where} is not a run's record ({error}); delete it to redo it") from None
    check_format_version(where, version, FORMAT_VERSION)
    return record


def protocol_of(record: Record) -> Protocol:
    """The protocol that `record` was made under."""
    values = (record["protocol"][field.name] for field in fields(Protocol))
    arguments: list[Any] = [tuple(value) if type(value) is list else value for value in values]
    return Protocol(*arguments)


def _migrated(record: Record, version: int) -> Record:
    """Later versions only added keys. Version 1 had no tracks, and one list of policies."""
    _check(record, {"protocol": _table})
    added: Record = {"standard": False, "families": [], "curve_percents": []}
    if version == 1:
        record = record | {"track": None}
        added = {"policies": list(QUICK.policies), "tracks": False} | added
    lacking = {key: value for key, value in added.items() if key not in record["protocol"]}
    return record | {"protocol": record["protocol"] | lacking, "format_version": FORMAT_VERSION}


def _check_order_kept(fields: Record) -> None:
    """Every release writes a family's `ranges` before `hidden`, so sorted keys can be told."""
    if list(fields) == ["base", "hidden", "ranges"] and len(load_family(fields).ranges) > 1:
        raise ValueError("its keys were sorted, which loses the order of its family's ranges")


def _check_record(record: Record) -> None:
    _check(record, _RECORD)
    _check(record, {key: test for key, test in _OPTIONAL.items() if key in record})
    _check(record["protocol"], _PROTOCOL, "protocol.")
    if record["error"]:
        return
    if is_family(record["scenario_fields"]):
        for score in record["scores"]:
            _check(score, _FAMILY_SCORE, "scores.")
    else:
        _check(record, _PICTURES)
    if record.get("regret_map") is not None:
        _check(record["regret_map"], _REGRET_MAP, "regret_map.")
    for score in record["scores"]:
        _check(score, _SCORE, "scores.")
        _check(score, {k: test for k, test in _OPTIONAL_IN_SCORE.items() if k in score}, "scores.")
        if score["gap"] is not None:
            _check(score, _SCORE_WITH_GAP, "scores.")
    marks = [score["training_steps"] for score in record["scores"]]
    checkpoints, track = sorted(set(record["protocol"]["checkpoints"])), record["track"]
    passes_all = record["kind"] == "trained" and track is None
    if marks != (checkpoints if passes_all else [track]) or track not in (None, *checkpoints):
        raise ValueError("its scores are not those that the protocol asks for")


def _check(table: Record, tests: Mapping[str, Test], within: str = "") -> None:
    for key, test in tests.items():
        if key not in table:
            raise ValueError(f"it lacks {within}{key}")
        if not test(table[key]):
            raise ValueError(f"{within}{key} cannot be {json.dumps(table[key]):.40}")
