"""``--quick`` runs a part of the tests, for use while editing."""

import re

import pytest

# Words in the names of tests that make many fits, draw figures, or start processes.
_SLOW = re.compile(
    r"(its|their)_level|level_holds|percent_test|bands|removes_most|cases_reach"
    r"|plots|fuzz|cluster|without_importing|without_pyarrow"
    r"|options_reach|to_the_bit|sparse_designs|hausmans|drifts_widens|is_one_line|is_quiet"
)


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="one case of each test that is not slow")


@pytest.hookimpl(trylast=True)  # After hypothesis has marked its tests.
def pytest_collection_modifyitems(config, items):
    if not config.getoption("quick"):
        return
    first_cases = {}
    for item in items:
        name = item.nodeid.partition("[")[0]
        if not (_SLOW.search(name) or item.get_closest_marker("hypothesis")):
            first_cases.setdefault(name, item)
    chosen = set(first_cases.values())
    config.hook.pytest_deselected(items=[item for item in items if item not in chosen])
    items[:] = first_cases.values()
