"""What the heading of a log's column says that it holds."""

import re

from symsm.cases.durations import UNITS


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


_JOBS = _set("job request req round trace query run build iteration iter step batch epoch trial transaction txn")
_SERVERS = _set(
    "server worker shard node host hostname client replica backend machine rank peer partition disk instance "
    "executor device service platform subtask pod gpu"
)
_TIMES = _set("time duration latency elapsed runtime rtt took delay walltime dur")
_MOMENTS = _set("start started end ended finish finished begin created submitted arrival")
_NAMING = _set("id uuid name no nr num number index idx key")
_NEVER_TIMES = re.compile(r"(?i)#|(\w+[ _-])?(id|no\.?|index|date|timestamp)|unnamed: 0|job|row|run|build|year")
_SIZES = _set("bytes byte kb mb gb kib mib gib size percent pct")
_COUNTS = _NAMING | _set("status code count n port pid tid uid retries attempt attempts rows length len seq errors rc")
# Each is also a region, a letter or a statistic, unless it stands in brackets.
_DOUBTFUL_UNITS = _set("s us h min hr ns second minute hour")


def _words(heading: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower())


def _names_one_of(heading: str, nouns: frozenset[str]) -> bool:
    words = [word for word in _words(heading) if word not in _NAMING]
    return bool(words) and (words[-1] in nouns or words[-1].removesuffix("id") in nouns)


def names_jobs(heading: str) -> bool:
    """Tell whether a heading is like "request" or "job_id"."""
    return _names_one_of(heading, _JOBS)


def names_servers(heading: str) -> bool:
    """Tell whether a heading is like "worker" or "shard_id". One like "worker 2" names a single server."""
    return _names_one_of(heading, _SERVERS)


def heading_unit(heading: str, *, even_if_doubtful: bool = False) -> str | None:
    """Return the unit of time in which a heading ends, as "east_ms" and "time (s)" do."""
    words = _words(heading)
    if not words or "per" in words or re.search(r"(?i)(\b1|b|bytes|req|ops)/\w+\W*$", heading):
        return None
    is_doubtful = words[-1] in _DOUBTFUL_UNITS and not heading.endswith((")", "]")) and _TIMES.isdisjoint(words)
    return None if is_doubtful and not (even_if_doubtful and words[1:]) else UNITS.get(words[-1])


def names_times(heading: str) -> bool:
    """Tell whether a heading has a unit of time, or a word such as "latency"."""
    return heading_unit(heading) is not None or not _TIMES.isdisjoint(_words(heading))


def names_no_times(heading: str, *, is_whole: bool) -> bool:
    """Tell whether a heading names ids, moments, sizes or, over whole numbers, codes and counts."""
    words = _words(heading)
    if _NEVER_TIMES.fullmatch(heading):
        return True
    if not words:
        return False
    is_moment = words[0] in _MOMENTS and all(word in UNITS or word in ("time", "at") for word in words[1:])
    if is_moment or words[0] in ("timestamp", "ts") or words[-1] == "ts":
        return True
    if names_times(heading):
        return False
    # A lone letter after a word tells servers apart, as in "shard_n".
    is_count = words[0] in _COUNTS - _NAMING or words[-1] in _COUNTS - {"n"} or words[0] == "num"
    return not _SIZES.isdisjoint(words) or (is_whole and is_count)
