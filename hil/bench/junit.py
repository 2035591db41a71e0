"""A bench's checks as JUnit XML, which build servers read."""

from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

from drivers.formats.escaping import legible
from hil.bench.checks import Check


def write_junit(path: Path, name: str, checks: Sequence[Check], duration_s: float) -> None:
    name, failures = legible(name), sum(not check.passed for check in checks)
    totals = {"tests": str(len(checks)), "failures": str(failures), "errors": "0"}
    root = Element("testsuites", totals)
    suite = SubElement(root, "testsuite", totals, name=name, time=f"{duration_s:.1f}")
    for check in checks:
        case = SubElement(suite, "testcase", classname=name, name=check.name)
        if check.passed:
            SubElement(case, "system-out").text = legible(check.detail)
        else:
            SubElement(case, "failure", message=legible(check.detail))
    indent(root)
    ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
