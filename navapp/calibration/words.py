"""Findings in words, for the configuration's comments and for the terminal."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from navcore.calibration.findings import Estimate, Finding, Setting, digits_for

NOT_SHOWN = "not shown by this drive"


def remark(finding: Finding) -> str:
    told = {part: _told(estimate) for part, estimate in finding.estimates.items()}
    parts = [f"{part} {words}".strip() for part, words in told.items()]
    if set(told.values()) == {NOT_SHOWN}:
        parts = [NOT_SHOWN]
    return "; ".join(filter(None, (", ".join(parts), finding.reason)))


def line(finding: Finding) -> str:
    return f"{finding.key} = {as_toml(finding.value)}  ({remark(finding)})"


def unshown(findings: Iterable[Finding]) -> Iterator[str]:
    """A line for each manoeuvre, with what it would show."""
    wanted: dict[str, list[str]] = defaultdict(list)
    for finding in findings:
        for advice in dict.fromkeys(each.advice for each in finding.estimates.values()):
            parts = ", ".join(p for p, each in finding.estimates.items() if each.advice == advice)
            if advice:
                wanted[advice].append(f"{finding.key} ({parts})" if parts else finding.key)
    for advice, keys in wanted.items():
        yield f"This drive cannot show {' or '.join(keys)} well. To find that, {advice}."


def as_toml(value: Setting) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(as_toml, value))}]"
    return f'"{value}"' if isinstance(value, str) else repr(value)


def _told(estimate: Estimate) -> str:
    if estimate.found is None or estimate.sigma is None:
        return NOT_SHOWN
    digits = max(digits_for(estimate.sigma), 0)
    sigma = f"± {estimate.sigma:.{digits}f}"
    if estimate.found == estimate.value:
        return sigma
    return f"found {estimate.found:.{digits}f} {sigma}"
