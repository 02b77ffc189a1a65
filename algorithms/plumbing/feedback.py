"""Progress and errors, on their way from a run to Processing and to a dialog."""

from __future__ import annotations

import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from qgis.core import QgsMessageLog, QgsProcessingException, QgsProcessingFeedback
from qgis.PyQt.QtCore import pyqtSignal

from ...core.errors import Cancelled, SpilloverError
from ...core.progress import Clock, Progress, Ready


class DialogFeedback(QgsProcessingFeedback):
    """Carries back what a dialog needs and Processing drops, such as the field at fault."""

    told = pyqtSignal(str, str)
    """With the stage, and the time left in words or ''."""

    def __init__(self) -> None:
        super().__init__(False)
        self.problem: SpilloverError | None = None
        self.layers: list[tuple[str, str]] = []
        """The path and name of each layer file written."""

    def reportError(self, error: str, fatalError: bool = False) -> None:
        super().reportError(error, fatalError)
        self.problem = self.problem or SpilloverError(error)


def progress_of(feedback: QgsProcessingFeedback) -> Progress:
    shown, clock = {"percent": -1, "stage": "", "left": ""}, Clock()

    def progress(share: float, stage: str) -> None:
        left = clock.left(share)
        if isinstance(feedback, DialogFeedback):
            if (stage, left) != (shown["stage"], shown["left"]):
                # A progress bar has no room for a doubt.
                feedback.told.emit(Ready(stage.what) if isinstance(stage, Ready) else stage, left)
        else:
            if left and left != shown["left"]:
                feedback.pushInfo(left.capitalize())
            if stage != shown["stage"]:
                feedback.setProgressText(stage)
        if int(share * 100) != shown["percent"]:
            feedback.setProgress(share * 100)
        shown.update(percent=int(share * 100), stage=stage, left=left)
        if feedback.isCanceled():
            raise Cancelled

    return progress


def own_fault(error: Exception) -> SpilloverError:
    """Log the unexpected exception that is being handled, and put it in words."""
    QgsMessageLog.logMessage(traceback.format_exc(), "Spillover")
    return SpilloverError(
        f"Spillover met a fault of its own ({type(error).__name__}: {error}), and wrote "
        "nothing. The details are in the Log Messages panel."
    )


@contextmanager
def refusals(feedback: QgsProcessingFeedback) -> Iterator[None]:
    """The one place where the project's errors become Processing's."""
    try:
        yield
    except MemoryError:
        raise QgsProcessingException(
            "There is not enough memory. Use fewer units or periods."
        ) from None
    except SpilloverError as error:
        if isinstance(feedback, DialogFeedback):
            feedback.problem = error.with_traceback(None)
        raise QgsProcessingException(str(error)) from None
    except (Cancelled, QgsProcessingException):
        raise
    except Exception as error:
        raise QgsProcessingException(str(own_fault(error))) from None
