import signal

import pytest

from msamt_dist.execution.stopping import StopSwitch
from msamt_dist.runs.folder import Stop


@pytest.mark.parametrize(
    ("signals", "hangup", "level"),
    [
        (["SIGINT"], signal.SIG_DFL, Stop.AFTER_RUNNING),
        (["SIGINT", "SIGINT"], signal.SIG_DFL, Stop.NOW),
        (["SIGTERM", "SIGINT"], signal.SIG_DFL, Stop.NOW),
        (["SIGHUP"], signal.SIG_DFL, Stop.NOW),
        (["SIGHUP"], signal.SIG_IGN, Stop.NO),
    ],
    ids=["Ctrl-C", "twice", "SIGTERM", "closed terminal", "nohup"],
)
def test_what_each_signal_asks_for(signals, hangup, level):
    switch, before = StopSwitch(None), signal.signal(signal.SIGHUP, hangup)
    try:
        with switch.catching_signals():
            for name in signals:
                signal.raise_signal(getattr(signal, name))
        assert switch.level() == level
        assert signal.getsignal(signal.SIGHUP) == hangup
    finally:
        signal.signal(signal.SIGHUP, before)
