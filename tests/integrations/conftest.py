import re
from pathlib import Path

import pytest


@pytest.fixture
def example():
    """Run the example in a section of docs/integrations.md, and return its variables."""
    page = (Path(__file__).parents[2] / "docs" / "integrations.md").read_text()

    def run(heading):
        scope = {}
        exec(re.search(rf"## {heading}\n.*?```python\n(.*?)```", page, re.DOTALL)[1], scope)
        return scope

    return run
