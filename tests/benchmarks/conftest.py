import pytest

RATIOS = pytest.StashKey[list]()


@pytest.fixture
def note(request):
    """Record a figure beside its target. No timing decides whether a benchmark passes."""
    lines = request.config.stash.setdefault(RATIOS, [])
    return lambda what, figure, target: lines.append(f"{what}: {figure:.3g} ({target})")


def pytest_terminal_summary(terminalreporter, config):
    terminalreporter.section("ratios within this run")
    for line in config.stash.get(RATIOS, []):
        terminalreporter.line(line)
