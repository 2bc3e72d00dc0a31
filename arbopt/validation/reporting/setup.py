"""Where, when and under what limits the runs were made. Stored runs speak for themselves, not for today."""

from collections import defaultdict

from arbopt.validation.entrants import REFERENCE
from arbopt.validation.judging.verdicts import Entry

_UNKNOWN = "not recorded"
#: What a user's function is taken to run on: nothing holds it to fewer.
_FREE = "as many as each function starts"


class Setup:
    def __init__(self) -> None:
        self._versions: dict[str, set[str]] = defaultdict(set)
        #: For each topic, the methods that had each of its values.
        self._values: dict[str, dict[str, dict[str, None]]] = defaultdict(lambda: defaultdict(dict))
        self._days: set[str] = set()

    def add(self, entry: Entry, memory_limit: float | None) -> None:
        entrant, outcome = entry.entrant, entry.outcome
        found = {"time limit": _limit(entry.time_limit, "s"), "memory limit": _limit(memory_limit, "MB")}
        if outcome.solver:
            found["solver"] = outcome.solver
        if entrant.label != REFERENCE:  # whose time is never shown
            for library, version in outcome.versions.items():
                self._versions[library].add(version)
            self._days.add(outcome.finished_at[:10])
            found |= {topic: outcome.setting.get(topic, _UNKNOWN) for topic in ("machine", "jobs")}
            found["threads"] = str(entrant.options.get("threads") or (1 if entrant.ours else _FREE))
            found["thread variables"] = outcome.setting.get("threads", _UNKNOWN) or "none set"
        for topic, value in found.items():
            self._values[topic][value][entrant.label] = None

    def versions(self) -> dict[str, str]:
        return {library: ", ".join(sorted(found)) for library, found in self._versions.items()}

    def lines(self) -> dict[str, str]:
        """A line for each topic. Where methods differ, each value names its methods."""
        if not self._days:
            return {}
        topics = ("machine", "time limit", "memory limit", "threads", "thread variables", "jobs", "solver")
        lines = {"date": " to ".join(sorted({min(self._days), max(self._days)})) + " (UTC)"}
        for topic in filter(self._values.__contains__, topics):
            values = self._values[topic]
            named = [f"{value} ({', '.join(methods)})" for value, methods in values.items()]
            lines[topic] = "; ".join(named if len(values) > 1 or topic == "solver" else values)
        lines["versions"] = "; ".join(f"{library} {found}" for library, found in self.versions().items())
        return lines


def _limit(value: float | None, unit: str) -> str:
    return "none" if value is None else f"{value:g} {unit}"
