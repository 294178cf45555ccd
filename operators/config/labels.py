"""How a `[[derive]]` names a label: with alternatives, in either spelling, or as one that is computed."""

import re
from collections.abc import Callable, Mapping
from functools import cache, lru_cache

EXPORTED = "exported_"  # Prometheus puts it before a series' own label when the target has one of that name
LONGEST_POD_NAME = 63
_RANDOM = "[bcdfghjklmnpqrstvwxz2456789]"  # Kubernetes' letters for generated names
_POD_NAMES = (
    re.compile(rf"(.+)-(?:{_RANDOM}{{6,10}}|[0-9a-f]{{8,10}})-[a-z0-9]{{5}}"),  # Deployment, CronJob
    re.compile(rf"(.+?)(?:-\d{{8,10}}-\d+)?-{_RANDOM}{{5}}"),  # DaemonSet, Job, indexed CronJob
    re.compile(r"(.+)-\d+"),  # StatefulSet
)
_CUT_POD_NAME = re.compile(rf"(.+?)(?:-(?:{_RANDOM}{{0,10}}|\d{{1,10}})-?)?{_RANDOM}{{5}}")


@lru_cache(10_000)
def workload_of(pod: str) -> str:
    """The name of the controller that has made a pod.

    >>> [workload_of(pod) for pod in ("cart-7d9f8b6c54-x2k9p", "agent-x2k9p", "db-0", "report-29481720-x2k9p", "lone")]
    ['cart', 'agent', 'db', 'report', 'lone']
    """
    patterns = (_CUT_POD_NAME, *_POD_NAMES) if len(pod) == LONGEST_POD_NAME else _POD_NAMES
    return next((found[1] for pattern in patterns if (found := pattern.fullmatch(pod))), pod)


def _workload(labels: Mapping[str, str]) -> str | None:
    pod = value_of(labels, "exported_pod|pod|pod_name|kubernetes_pod_name")
    return workload_of(pod) if pod else value_of(labels, "exported_container|container")


def _container(labels: Mapping[str, str]) -> str | None:
    container = value_of(labels, "exported_container|container")
    return None if container == _workload(labels) else container


def _service(labels: Mapping[str, str]) -> str | None:
    shared_job = labels.get("job", "").startswith("kubernetes-pods")
    return _workload(labels) if shared_job and "service" not in labels else None


def _job_part(place: int) -> Callable[[Mapping[str, str]], str | None]:
    """Prometheus stores OpenTelemetry's service as a `job` of the form "namespace/name"."""
    return lambda labels: (value_of(labels, "exported_job|job") or "").rpartition("/")[place] or None


_COMPUTED = {
    "__workload__": _workload,
    "__container__": _container,
    "__service__": _service,
    "__job_namespace__": _job_part(0),
    "__job_name__": _job_part(2),
}


@cache
def spellings(names: str) -> tuple[str, ...]:
    """
    >>> spellings("service.name|job")
    ('service.name', 'service_name', 'job')
    """
    return tuple(dict.fromkeys(each for name in names.split("|") for each in (name, name.replace(".", "_"))))


def value_of(labels: Mapping[str, str], names: str) -> str | None:
    """That of the first alternative that a series has."""
    for name in spellings(names):
        if (value := _COMPUTED[name](labels) if name in _COMPUTED else labels.get(name)) is not None:
            return value
    return None


@cache
def result_name(names: str) -> str:
    """What the label is called in a derived series.

    >>> result_name("exported_pod|pod"), result_name("service.name|__job_name__"), result_name("__container__")
    ('pod', 'service.name', 'container')
    """
    first, *others = names.split("|")
    return first.strip("_") if first in _COMPUTED else first.removeprefix(EXPORTED) if others else first
