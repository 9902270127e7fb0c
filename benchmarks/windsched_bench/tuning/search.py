"""`tune`: run the trials that a folder lacks, and write the best settings there."""

from collections.abc import Callable, Sequence
from itertools import zip_longest
from typing import Any

from windsched_bench.agents.loading import IMPORT_PATH, import_attribute
from windsched_bench.algorithms import ALGORITHMS, SPACES, TRACKS, Space, is_short
from windsched_bench.folders import ResultsFolder, lock_folder
from windsched_bench.leaderboard.learners.code import Code, Learner, read_code
from windsched_bench.leaderboard.learners.supervision import TIME_LIMIT, worker_for
from windsched_bench.leaderboard.records import Record
from windsched_bench.leaderboard.runs import Run
from windsched_bench.pool import run_jobs
from windsched_bench.provenance import REDO, warn_of_other_releases
from windsched_bench.training.trainer import require_training
from windsched_bench.tuning.table import Trial, best_trial, read_trials, settings_name, write_trials
from windsched_bench.tuning.tasks import SYSTEMS, TuningTask, tuning_protocol
from windsched_gym.checks import check_choice, check_count
from windsched_gym.extras import require_extra
from windsched_gym.files import PathLike

MAX_TRIALS = 10_000


def tune(
    out: PathLike,
    algorithms: Sequence[str] | None = None,
    *,
    learner: str | Learner | None = None,
    space: str | Callable[..., Any] | None = None,
    tracks: Sequence[int] | None = None,
    trials: int | None = None,
    time_limit: float = TIME_LIMIT,
    redo: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> list[dict[str, Any]]:
    """Find one setting for each learner and track, with the lowest geometric mean gap.

    The gaps are from four systems that no leaderboard has. Trials that `out` already holds are
    kept, so the call resumes, and a higher `trials` carries a finished search on.

    Args:
        out: Gets the table of trials, and a TOML file of the best settings for each search.
        algorithms: Some of "ppo", "sac", "td3" and "dqn". The default is all four.
        learner: Your own, instead, as for `enter_learner`. It is called as
            `learner(make_env, steps, seed, **settings)`.
        space: A function of an Optuna trial and the steps that returns the settings to try, or
            its name as `module:attribute`. A learner needs one. An algorithm has its own.
        tracks: The environment steps of each search. The default is 100,000 and 1,000,000.
        trials: How many for each search. The default is 24 up to 300,000 steps, and 16 above.
        time_limit: The seconds that one run of your own learner may train for.
        redo: Whether to drop the trials that the folder has for these searches.
        workers: The number of local processes. The default is one for each core.
        scheduler: The address of a Dask scheduler, to use instead.
        progress: Called now and then with the share of the work that is done.

    Returns:
        For each search its `learner`, `steps` and count of `trials`, and the best trial's
        `number`, `gap`, `gaps`, `settings` and `file`.
    """
    code = None if learner is None else read_code(learner)
    spaces = _spaces(algorithms, code, space)
    tracks = sorted({check_count("track", steps) for steps in tracks or TRACKS})
    trials = None if trials is None else check_count("trials", trials, 1, MAX_TRIALS)
    counts = {steps: trials or (24 if is_short(steps) else 16) for steps in tracks}
    work = worker_for(code, time_limit)
    require_extra("tune", "optuna", "tomli_w")
    if code is None and not scheduler:
        require_training(None)
    from windsched_bench.tuning.study import Study

    def report() -> None:
        ended = [sum(each.state != "running" for each in study.trials) for study in studies]
        shares = [min(n / counts[study.steps], 1) for n, study in zip(ended, studies, strict=True)]
        if progress is not None:
            progress(sum(shares) / len(shares))

    with lock_folder(out) as folder:
        table = read_trials(folder.path)
        if redo:
            table = [
                each for each in table if each.learner not in spaces or each.steps not in tracks
            ]
        warn_of_other_releases((each.versions for each in table if each.versions), REDO)
        digest = code.digest if code else None
        studies = [Study(name, digest, n, spaces[name], table) for n in tracks for name in spaces]
        for steps in tracks:
            stages = [study.stages(counts[steps]) for study in studies if study.steps == steps]
            for needs in zip_longest(*stages, fillvalue=[]):
                report()
                wanted = [run for own in needs for run in own]
                runs = [_run_of(trial, system) for trial, system in wanted]
                for index, outcome in run_jobs(work, runs, workers, scheduler):
                    _note(*wanted[index], outcome.record)
                    _save(folder, table)
            _save(folder, table)
        report()
    return [_result(study.trials, out) for study in studies]


def _spaces(algorithms: Sequence[str] | None, code: Code | None, space: Any) -> dict[str, Space]:
    """The search space of each learner that is to be tuned, by name."""
    if isinstance(space, str):
        if not (match := IMPORT_PATH.fullmatch(space)):
            raise ValueError(f"space {space!r} must be module:attribute or file.py:attribute")
        space = import_attribute(*match.groups())
    if space is not None and not callable(space):
        raise ValueError(f"space must be a function of (trial, steps), got {space!r:.80}")
    if code is not None:
        if algorithms or space is None:
            raise ValueError("a learner of your own needs a space, and goes without algorithms")
        return {code.module.removesuffix(".py"): space}
    names = [algorithms] if isinstance(algorithms, str) else algorithms or ALGORITHMS
    for name in names:
        check_choice("algorithm", name, SPACES)
    if space is not None and len(set(names)) > 1:
        raise ValueError("a space is for one learner; name the algorithm, or give a learner")
    return {name: space or SPACES[name] for name in names}


def _run_of(trial: Trial, system: str) -> Run:
    """Every trial has the same seed in a system, so that trials differ by their settings."""
    return Run(
        tuning_protocol(trial.steps),
        TuningTask(system, SYSTEMS[system]),
        trial.learner,
        "learner" if trial.code else "trained",
        1 + list(SYSTEMS).index(system),  # seed 0 drew the systems
        trial.settings,
        track=trial.steps,
        keywords=trial.settings,
    )


def _note(trial: Trial, system: str, record: Record) -> None:
    trial.versions = record.versions
    if record.error:
        trial.error = record.error
    else:
        trial.gaps[system] = record.score.gap or 0.0
        trial.seconds[system] = record.training_seconds or 0.0


def _save(folder: ResultsFolder, table: Sequence[Trial]) -> None:
    with folder.change() as change:
        write_trials(change.folder, table)


def _result(trials: Sequence[Trial], out: PathLike) -> dict[str, Any]:
    learner, steps = trials[0].learner, trials[0].steps
    if (best := best_trial(trials)) is None:
        cause = next(trial.error for trial in trials if trial.error)
        raise ValueError(f"no trial of {learner} got through all the systems; one had {cause}")
    found = {key: getattr(best, key) for key in ("number", "gap", "gaps", "settings")}
    file = f"{out}/{settings_name(learner, steps)}"
    return {"learner": learner, "steps": steps, "trials": len(trials), **found, "file": file}
