"""The loop of a validation: plan an instance's runs, take them from the store or a worker, and judge them."""

import hashlib
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from arbopt._plain import plain
from arbopt.validation.entrants import Entrant, Entrants
from arbopt.validation.instances import Instance
from arbopt.validation.judging.references import Reference, Table
from arbopt.validation.judging.verdicts import Entry, Verdict, judge
from arbopt.validation.running.answers import checked, versions
from arbopt.validation.running.pool import Pool
from arbopt.validation.running.store import Store
from arbopt.validation.running.tasks import Outcome, Parcel, Task


class Settings(NamedTuple):
    time_limit: float | None
    reference_time_limit: float | None
    memory_limit: float | None = None
    seeds: Sequence[int] = (0,)
    table: Table | None = None
    #: Whether an instance that the table lacks is solved exactly.
    solve: bool = True


@dataclass
class _Case:
    """An instance whose runs are not all in. Runs that would be the same have one key, and are made once."""

    number: int
    instance: Instance
    known: Reference | None
    planned: list[tuple[Entrant, int, str]]
    awaited: int
    outcomes: dict[str, Outcome] = field(default_factory=dict)

    def verdict(self) -> Verdict:
        entries = [
            Entry(e, seed, self.outcomes[key]) for e, seed, key in self.planned if key in self.outcomes
        ]
        return judge(self.instance, self.known, entries)


class _Job(NamedTuple):
    case: _Case
    key: str
    entrant: Entrant
    task: Task


class Session:
    """Only the instances that have runs under way are held in memory."""

    def __init__(
        self, entrants: Entrants, settings: Settings, pool: Pool, store: Store | None = None
    ) -> None:
        self._entrants, self._settings, self._pool, self._store = entrants, settings, pool, store
        self._open: dict[int, _Case] = {}
        self.executed = self.reused = 0
        #: How many instances the table lacked.
        self.unlisted = 0
        self.compile_time = 0.0
        #: Each library's versions among the runs.
        self.versions: dict[str, set[str]] = {}

    def run(
        self, instances: Iterable[Instance], advance: Callable[[float], object] = lambda share: None
    ) -> Iterator[tuple[int, Verdict]]:
        """Each instance's number and verdict, as they finish. `advance` gets the progress in instances."""
        jobs, out, more = self._jobs(instances, advance), 0, True
        while more or out:
            if out < self._pool.capacity() and more:
                job = next(jobs, None)
                if job is None:
                    more = False
                    continue
                outcome = None if self._store is None else self._store.get(job.key)
                if outcome is None:
                    self._pool.submit(job, job.task)
                    out += 1
                    continue
                self._note(job, checked(job.case.instance.problem, outcome))
                self.reused += 1
            elif finished := self._pool.take(0.5):
                job, out = finished[0], out - 1
                self._commit(job, finished[1])
            else:
                continue
            advance(1 / job.case.awaited)
            if len(job.case.outcomes) == job.case.awaited:
                yield job.case.number, job.case.verdict()
                del self._open[job.case.number]

    def salvage(self) -> Iterator[tuple[int, Verdict]]:
        """After an interruption, commit the runs that had finished, and judge the instances under way."""
        while finished := self._pool.take(0):
            self._commit(*finished)
        for number, case in self._open.items():
            yield number, case.verdict()

    def _jobs(self, instances: Iterable[Instance], advance: Callable[[float], object]) -> Iterator[_Job]:
        settings = self._settings
        for number, instance in enumerate(instances):
            runs = [
                (entrant, seed, settings.time_limit if entrant.time_limit is None else entrant.time_limit)
                for entrant in self._entrants.of(instance.problem)
                for seed in settings.seeds
            ]
            if not runs:
                advance(1)
                continue
            known = None if settings.table is None else settings.table.find(instance)
            if known is None and settings.solve:
                runs.insert(0, (self._entrants.reference, 0, settings.reference_time_limit))
                self.unlisted += settings.table is not None
            parcel = instance.parcel()
            tasks = [(entrant, self._task(parcel, entrant, seed, limit)) for entrant, seed, limit in runs]
            planned = [(entrant, task.seed, _key(task)) for entrant, task in tasks]
            distinct = {key: pair for (_, _, key), pair in zip(planned, tasks, strict=True)}
            case = self._open[number] = _Case(number, instance, known, planned, len(distinct))
            for key, (entrant, task) in distinct.items():
                yield _Job(case, key, entrant, task)

    def _task(self, problem: Parcel, entrant: Entrant, seed: int, limit: float | None) -> Task:
        patience = None if limit is None else 1.1 * limit + 3 if entrant.knows_limit else limit + 0.25
        return Task(problem, entrant.parcel, seed, limit, patience, self._settings.memory_limit)

    def _commit(self, job: _Job, outcome: Outcome) -> None:
        instance, task = job.case.instance, job.task
        self.compile_time += outcome.compile_time
        outcome = checked(instance.problem, outcome)
        outcome.versions = outcome.versions or versions()  # a worker that died sent none
        if self._store is not None and outcome.lasting:
            about = {
                "problem": instance.problem.kind,
                "instance": instance.name,
                "instance_digest": task.problem.digest,
                "method": job.entrant.label,
                "method_digest": task.method.digest,
                "options": json.dumps(plain(job.entrant.options)),
                "seed": task.seed,
                "time_limit": task.time_limit,
                "memory_limit": task.memory_limit,
            }
            self._store.put(job.key, about, outcome)
        self._note(job, outcome)
        self.executed += 1

    def _note(self, job: _Job, outcome: Outcome) -> None:
        outcome.solution = None  # checked, and no longer needed
        job.case.outcomes[job.key] = outcome
        for library, version in outcome.versions.items():
            self.versions.setdefault(library, set()).add(version)


def _key(task: Task) -> str:
    parts = [task.problem.digest, task.method.digest, task.seed, task.time_limit, task.memory_limit]
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()
