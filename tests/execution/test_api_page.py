"""The examples of docs/python-api.md run, and reach what their problems allow."""

import math
import re
from pathlib import Path

import pytest

PAGE = Path(__file__).parents[2] / "docs" / "python-api.md"


def test_the_examples():
    can, predict, callback, ask_tell = scopes = [{}, {}, {}, {}]
    for code, scope in zip(re.findall(r"```python\n(.*?)```", PAGE.read_text(), re.DOTALL), scopes, strict=True):
        exec(code, scope)
    least_area = 6 * math.pi * (330 / (2 * math.pi)) ** (2 / 3)
    assert can["result"].feasible and can["result"].fun == pytest.approx(least_area, rel=0.05)
    assert predict["low"] <= 1.25 <= predict["high"] and predict["value"] == pytest.approx(1.25, rel=0.1)
    assert callback["result"].fun < 0.01 and callback["result"].nfev < 100
    assert ask_tell["optimizer"].best.feasible and ask_tell["optimizer"].best.value < -1
