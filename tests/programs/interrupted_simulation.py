"""SIGNAL COUNT COMMAND...: runs the command, which gets that signal once it has saved so many setups."""

import signal
import sys

from mpidnc.cli.main import main
from mpidnc.simulation.saved import SavedSetups


def save_and_signal(saved, experiment, number, outcome, save=SavedSetups.save):
    save(saved, experiment, number, outcome)
    if number + 1 == int(sys.argv[2]):
        signal.raise_signal(signal.Signals[sys.argv[1]])


SavedSetups.save = save_and_signal
sys.exit(main(sys.argv[3:]))
