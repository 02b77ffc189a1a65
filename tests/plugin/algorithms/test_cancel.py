"""Cancel is answered while a long step is still under way."""

import threading

import pytest
from desktop import grid_layer
from qgis.core import QgsProcessingContext, QgsProcessingFeedback
from qgis.PyQt.QtCore import QCoreApplication, QThread

from spillover.algorithms.networks.buildnetwork import BuildNetwork
from spillover.algorithms.plumbing.worker import Worker
from spillover.core.progress import silent
from spillover.layers.main_thread import read_on_main_thread


def test_a_run_ends_within_a_step_which_keeps_its_inputs_until_it_stops(tmp_path):
    feedback, step, seen = QgsProcessingFeedback(), threading.Event(), {}

    class Slow(BuildNetwork):
        def compute(self, inputs, progress):
            progress(0, "A long step")
            seen.update(thread=threading.current_thread(), source=inputs.source("UNITS"))
            feedback.cancel()
            step.wait(60)
            seen["rows"] = len(seen["source"].read(None, []).table)
            progress(0, "The next step")
            seen["went on"] = True

    algorithm, target = Slow(), tmp_path / "network.gpkg"
    algorithm.initAlgorithm()
    parameters = {"UNITS": grid_layer(), "ID": "id", "OUTPUT": str(target)}
    assert algorithm.run(parameters, QgsProcessingContext(), feedback)[0] == {}
    assert seen["thread"].is_alive() and list(tmp_path.iterdir()) == []
    step.set()
    seen["thread"].join()
    assert seen["rows"] == 9 and "went on" not in seen
    with pytest.raises(AttributeError):
        seen["source"].read(None, [])


def test_a_main_thread_that_waits_for_the_work_still_answers_it():
    thread = Worker().run(lambda _: read_on_main_thread(QThread.currentThread), silent)
    assert thread == QCoreApplication.instance().thread()
