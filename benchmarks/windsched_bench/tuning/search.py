"""`tune`: do the runs that a folder's searches lack, and write the winners' settings there."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import TYPE_CHECKING, Any

from windsched_bench.algorithms import ALGORITHMS, SPACES, TRACKS, is_short
from windsched_bench.folders import lock_folder
from windsched_bench.leaderboard.learners.code import Code, Learner, read_code
from windsched_bench.leaderboard.learners.supervision import TIME_LIMIT, worker_for
from windsched_bench.leaderboard.records import Record
from windsched_bench.leaderboard.runs import Outcome, Run
from windsched_bench.pool import run_jobs
from windsched_bench.provenance import REDO, warn_of_other_releases
from windsched_bench.training.trainer import require_training
from windsched_bench.tuning.table import Table, Trial, settings_name, winner
from windsched_bench.tuning.tasks import (
    FIRST_TASKS,
    TASKS,
    TuningTask,
    chosen_tasks,
    tuning_protocol,
)
from windsched_gym.checks import check_choice, check_count
from windsched_gym.extras import require_extra
from windsched_gym.files import PathLike

if TYPE_CHECKING:
    from windsched_bench.tuning.study import Need, Study, Subject

MAX_TRIALS = 10_000

Pool = Callable[[Sequence[Run]], Iterator[tuple[int, Outcome]]]


def tune(
    out: PathLike,
    algorithms: Sequence[str] | None = None,
    *,
    learner: str | Learner | None = None,
    space: str | Callable[..., Any] | None = None,
    scenarios: Sequence[Any] | Mapping[str, Any] | None = None,
    tracks: Sequence[int] | None = None,
    trials: int | None = None,
    leaders: int | None = None,
    seeds: int | None = None,
    time_limit: float = TIME_LIMIT,
    redo: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> list[dict[str, Any]]:
    """Find one setting for each learner and track, with the lowest geometric mean gap.

    The leading trials of a search are run again on new seeds, and those runs choose the winner.
    Trials that `out` already holds are kept, so the call resumes, and a higher `trials`, `leaders`
    or `seeds` carries a finished search on.

    Args:
        out: Gets the table of trials, and a TOML file of the winner's settings for each search.
        algorithms: Some of "ppo", "sac", "td3" and "dqn". The default is all four.
        learner: Your own, instead, as for `enter_learner`. It is called as
            `learner(make_env, steps, seed, **settings)`.
        space: A function of an Optuna trial and the steps that returns the settings to try, or
            its name as `module:attribute`. A learner needs one. An algorithm has its own.
        scenarios: The scenarios and families to tune on, in any form, in the order in which a
            trial meets them. A dict gives them names. The default is four that no leaderboard has.
        tracks: The environment steps of each search. The default is 100,000 and 1,000,000.
        trials: How many for each search. The default is 24 up to 300,000 steps, and 16 above.
        leaders: How many of the best trials are run again. The default is 4 up to 300,000 steps,
            and 2 above.
        seeds: On how many new seeds in each task. The default is 2. Of several seeds, the last goes
            only to the better half of the leaders.
        time_limit: The seconds that one run of your own learner may train for.
        redo: Whether to replace the trials that the folder has for these searches. They stay until
            a run of the new search has succeeded.
        workers: The number of local processes. The default is one for each core.
        scheduler: The address of a Dask scheduler, to use instead.
        progress: Called now and then with the share of the work that is done.

    Returns:
        For each search its `learner`, `steps` and count of `trials`, and the winner's `number`,
        `settings` and `file`. The winner's `gap`, and its `gaps` by task, are from its runs on
        `confirmed_seeds` new seeds or, if there are none, from the search. `search_gap` is always
        from the search.
    """
    require_extra("tune", "optuna", "tomli_w")
    code = None if learner is None else read_code(learner)
    subjects = _subjects(algorithms, code, space, scenarios)
    tracks = sorted({check_count("track", steps) for steps in tracks or TRACKS})
    counts = {"trials": trials, "leaders": leaders, "seeds": seeds}
    asked = {key: check_count(key, n, 1, MAX_TRIALS) for key, n in counts.items() if n is not None}
    work = worker_for(code, time_limit)
    if code is None and not scheduler:
        require_training(None)
    searches = [(steps, subject.learner) for steps in tracks for subject in subjects]

    with lock_folder(out) as folder:
        table = Table(folder, replaced=searches if redo else ())
        warn_of_other_releases((t.versions for t in table if "windsched" in t.versions), REDO)
        studies = [
            study
            for steps in tracks
            for subject in subjects
            if (study := _study(subject, steps, asked, table, code, scenarios is None))
        ]

        def pool(runs: Sequence[Run]) -> Iterator[tuple[int, Outcome]]:
            return run_jobs(work, runs, workers, scheduler)

        def save(study: "Study", is_finished: bool = False) -> None:
            table.save(study.trials, is_finished)
            if progress is not None:
                progress(sum(each.share_done for each in studies) / len(studies))

        for steps in tracks:
            own = [study for study in studies if study.steps == steps]
            stages = [_stages(study, table, save) for study in own]
            for needs in zip_longest(*stages, fillvalue=()):
                wanted = [(s, need) for s, some in zip(own, needs, strict=True) for need in some]
                _do(wanted, pool, save)
        return [_result(table.of(*search), out) for search in searches]


def _subjects(
    algorithms: Sequence[str] | None, code: Code | None, space: Any, scenarios: Any
) -> list["Subject"]:
    from windsched_bench.tuning.spaces import load_space
    from windsched_bench.tuning.study import Subject

    tasks = TASKS if scenarios is None else chosen_tasks(scenarios)
    if code is not None:
        if algorithms or space is None:
            raise ValueError("a learner of your own needs a space, and goes without algorithms")
        name = code.module.removesuffix(".py")
        return [Subject(name, load_space(space), tasks, code.attribute, code.digest)]
    names = dict.fromkeys([algorithms] if isinstance(algorithms, str) else algorithms or ALGORITHMS)
    for name in names:
        check_choice("algorithm", name, SPACES)
    if space is not None and len(names) > 1:
        raise ValueError("a space is for one learner; name the algorithm, or give a learner")
    return [Subject(name, load_space(space or SPACES[name]), tasks) for name in names]


def _study(
    subject: "Subject",
    steps: int,
    asked: Mapping[str, int],
    table: Table,
    code: Code | None,
    has_default_tasks: bool,
) -> "Study | None":
    """The search, checked against its saved trials. None if it is of format 1, and finished."""
    from windsched_bench.tuning.spaces import check_keywords
    from windsched_bench.tuning.study import Study, default_plan

    saved = table.of(steps, subject.learner)
    if not any(trial.gaps for trial in saved) or all(t.error or t.is_rejected for t in saved):
        saved = []  # the cause may have been mended since
    if has_default_tasks and saved and list(saved[0].tasks) == list(FIRST_TASKS):
        subject = replace(subject, tasks=FIRST_TASKS)
    study = Study(subject, steps, default_plan(steps)._replace(**asked), saved)
    if saved and all(trial.format_version == 1 for trial in saved):
        is_whole = asked.get("trials", 24 if is_short(steps) else 16) <= len(saved)
        has_ended = winner(saved) and all(trial.state != "running" for trial in study.trials)
        unknown = f"they do not say which function of {code.module} they ran, and " if code else ""
        is_kept = is_whole and has_ended and asked.keys() <= {"trials"}
        warnings.warn(
            f"the trials of {subject.learner} at {steps} steps are of format 1: {unknown}they are "
            "from that format's four systems"
            + (". Their winner is not confirmed on new seeds; --seeds does that" * bool(is_kept)),
            stacklevel=4,
        )
        if is_kept:
            if not (table.path / settings_name(subject.learner, steps)).exists():
                table.save(saved, is_finished=True)
            return None
    for settings in study.openings():
        if code is not None:
            check_keywords(code, settings)
    return study


def _stages(study: "Study", table: Table, save: Callable[..., None]) -> Iterator[Sequence["Need"]]:
    """The study's stages. It starts from the winner of the next shorter track, if there is one."""
    name = study.subject.learner
    own = [t for t in table if t.learner == name and t.steps < study.steps]
    shorter = max((trial.steps for trial in own), default=0)
    best = winner(trial for trial in own if trial.steps == shorter and study.is_from_here(trial))
    try:
        yield from study.stages(best.parameters if best else None)
    except ValueError:
        save(study)
        raise
    save(study, is_finished=True)


def _do(wanted: Sequence[tuple["Study", "Need"]], pool: Pool, save: Callable[..., None]) -> None:
    """Do runs, and save each result. One whose process was killed gets a second try at once."""
    from windsched_bench.tuning.study import was_cut_short

    for is_last_try in False, True:
        again = []
        for index, outcome in pool([_run_of(*each) for each in wanted]) if wanted else ():
            (study, need), error = wanted[index], outcome.record.error
            if was_cut_short(error):
                if not is_last_try and "time limit" not in str(error):
                    again.append(wanted[index])
                    continue
                warnings.warn(
                    f"a run of trial {need.trial.number} of {need.trial.learner} was cut short: "
                    f"{error}. Give the command again to redo that run",
                    stacklevel=3,
                )
            _note(need, outcome.record)
            save(study)
        wanted = again


def _run_of(study: "Study", need: "Need") -> Run:
    """All trials have the same seeds in a task, so that they differ by their settings alone."""
    tasks, settings = study.subject.tasks, study.keywords[need.trial.number]
    return Run(
        tuning_protocol(study.steps),
        TuningTask(need.task, tasks[need.task], need.repeat),
        need.trial.learner,
        "learner" if need.trial.code else "trained",
        list(tasks).index(need.task),
        settings,
        track=study.steps,
        keywords=settings,
    )


def _note(need: "Need", record: Record) -> None:
    trial, seconds = need.trial, record.training_seconds or 0.0
    trial.versions = trial.versions | record.versions
    if record.error:
        trial.error = min(trial.error or record.error, record.error)  # the same in any order
    elif record.score.gap is None:
        raise ValueError(f"no optimum is known for {need.task}, so it has no gap to tune on")
    elif need.repeat:
        need.gaps[need.task] = record.score.gap
        trial.confirmation_seconds = round(trial.confirmation_seconds + seconds, 1)
    else:
        need.gaps[need.task], trial.seconds[need.task] = record.score.gap, seconds


def _result(trials: Sequence[Trial], out: PathLike) -> dict[str, Any]:
    best = winner(trials)
    assert best is not None
    return {
        "learner": best.learner,
        "steps": best.steps,
        "trials": len(trials),
        "number": best.number,
        "gap": best.confirmed_gap or best.gap,
        "gaps": best.confirmed_gaps or best.gaps,
        "search_gap": best.gap,
        "confirmed_seeds": best.confirmed_seeds,
        "settings": best.settings,
        "file": f"{out}/{settings_name(best.learner, best.steps)}",
    }
