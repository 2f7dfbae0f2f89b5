"""Checked expectations as JUnit XML, which CI services display."""

from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

from ..results.wording import printable
from .expectations import Checked


def junit(files: Sequence[tuple[Path, list[Checked], float]]) -> bytes:
    """A test suite for each file, with the seconds that it took."""

    def counts(checks: list[Checked]) -> dict[str, str]:
        failures = sum(not check.passed for check in checks)
        return {"tests": str(len(checks)), "failures": str(failures), "errors": "0"}

    root = ElementTree.Element("testsuites", counts([c for _, checks, _ in files for c in checks]))
    for path, checks, seconds in files:
        name = printable(str(path))
        suite = ElementTree.SubElement(
            root, "testsuite", counts(checks), name=name, time=f"{seconds:.3f}"
        )
        for check in checks:
            case = ElementTree.SubElement(suite, "testcase", classname=name, name=check.name)
            text = "observed " + "\n".join(map(printable, check.observed.split("\n")))
            if check.passed:
                ElementTree.SubElement(case, "system-out").text = text
            else:
                ElementTree.SubElement(case, "failure", message=text).text = text
    ElementTree.indent(root)
    return ElementTree.tostring(root, "utf-8", xml_declaration=True)
