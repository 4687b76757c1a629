"""Plan and run the renders of many scores, on this machine's cores or on a Dask cluster."""

import os
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from bridge.common.errors import EspressivoError
from bridge.render.library.cache import size_and_date
from bridge.render.library.find_scores import OUTPUT_FOLDER, folders_within, output_name, scores_in
from bridge.render.library.jobs import Job, Outcome, failure, run_job
from bridge.render.library.temp_files import remove_temp_files
from bridge.render.settings.file import Settings
from bridge.render.settings.options import Options
from synth.packages import install_command

CONNECT_TIMEOUT_S = 10  # a running scheduler answers at once


def out_folder(folder: Path, roots: Sequence[Path], out: Path | None) -> Path:
    """Return the folder for the outputs of `folder`'s scores. Under `out`, the sub-folders of `roots` are mirrored."""
    if out is None:
        return folder / OUTPUT_FOLDER
    folder = folder.resolve()
    try:
        return out / folder.relative_to(os.path.commonpath([root.resolve() for root in roots]))
    except ValueError:  # the roots are on several drives, so they have no common folder
        return out.joinpath(folder.drive.strip(":\\"), *folder.parts[1:])


def plan(paths: Sequence[Path], out: Path | None, flags: Mapping[str, Any], force: bool = False) -> list[Job]:
    """Return a job for each score in `paths`, and for each score found in the folders in `paths`."""
    settings, roots = Settings(flags), [path for path in paths if path.is_dir()]
    jobs = {}
    for folder in (folder for root in roots for folder in folders_within(root)):
        target, real = out_folder(folder, roots, out), folder.resolve()
        for score, name in scores_in(folder).items():
            if not settings.skips(score):
                jobs[real / score.name] = Job(score, target, name, settings.options(score), force=force)
    for score in (path for path in paths if path not in roots):
        jobs[score.parent.resolve() / score.name] = job_for(score, out, settings.options(score))
    return _with_distinct_outputs(list(jobs.values()))


def job_for(score: Path, out: Path | None, options: Options) -> Job:
    """Return the job for a score that the user named. It is rendered even if its outputs are up to date."""
    target, name = (out, score.stem) if out else (score.parent / OUTPUT_FOLDER, output_name(score))
    return Job(score, target, name, options, found=False, force=True)


def _with_distinct_outputs(jobs: list[Job]) -> list[Job]:
    """Give scores whose outputs would collide a sub-folder each or, within one folder, their extension in the name."""
    groups = defaultdict(list)
    for job in jobs:
        groups[job.out, job.name.casefold()].append(job)
    apart = []
    for group in groups.values():
        folders = [job.score.parent for job in group]
        seen = set()
        for job in group:
            out = out_folder(job.score.parent, folders, job.out) if len(group) > 1 else job.out
            apart.append(replace(job, out=out, name=job.score.name if out in seen else job.name))
            seen.add(out)
    return apart


def run_jobs(jobs: Sequence[Job], processes: int, scheduler: str | None = None) -> Iterator[tuple[Job, Outcome]]:
    """Run the jobs, and yield each with its outcome as it ends."""
    # Start the largest first, so that one long score does not run alone at the end.
    jobs = sorted(jobs, key=lambda job: size_and_date(job.score) or (0, 0), reverse=True)
    try:
        if scheduler:
            yield from _on_cluster(jobs, scheduler)
        elif len(jobs) > 1:
            yield from _on_cores(jobs, min(processes, len(jobs)))
        else:
            yield from ((job, run_job(job)) for job in jobs)
    finally:
        for out in {job.out for job in jobs}:
            remove_temp_files(out)


def _on_cores(jobs: Sequence[Job], processes: int) -> Iterator[tuple[Job, Outcome]]:
    from concurrent.futures import as_completed

    from bridge.render.workers.pool import Pool

    with Pool(processes) as pool:
        futures = {pool.submit(run_job, job): job for job in jobs}
        for future in as_completed(futures):
            job = futures[future]
            try:
                yield job, future.result()
            except EspressivoError as error:
                yield job, failure(job, error)


def _on_cluster(jobs: Sequence[Job], address: str) -> Iterator[tuple[Job, Outcome]]:
    """Run the jobs on Dask workers. They need this version of Espressivo, and the files at the same paths."""
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise EspressivoError(f"--scheduler needs Dask: {install_command('distributed')}") from None
    try:
        client = Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise EspressivoError(f"no Dask scheduler answers at {address} ({error})") from None
    with client:
        sent = [replace(job, score=job.score.absolute(), out=job.out.absolute()) for job in jobs]
        futures = dict(zip(client.map(run_job, sent, pure=False), jobs, strict=True))
        for future in as_completed(futures, loop=client.loop):
            job = futures[future]
            try:
                yield job, future.result()
            except Exception as error:  # a lost worker or scheduler, or a worker without Espressivo
                yield job, failure(job, EspressivoError(f"the cluster could not run it: {error}"))
