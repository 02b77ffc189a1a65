"""Answering a file dialog as a user would."""

from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import QApplication, QDialogButtonBox, QFileDialog, QLineEdit


def answer_file_dialog(*answers):
    """Each is a name to type, '' to accept the one suggested, or None to cancel."""
    typed, *later = answers

    def act():
        dialog = QApplication.activeModalWidget()
        if not isinstance(dialog, QFileDialog):
            return QTimer.singleShot(20, act)
        if typed:
            dialog.findChild(QLineEdit, "fileNameEdit").setText(typed)
        kinds = QDialogButtonBox.StandardButton
        opens = dialog.acceptMode() == QFileDialog.AcceptMode.AcceptOpen
        button = kinds.Cancel if typed is None else kinds.Open if opens else kinds.Save
        dialog.findChild(QDialogButtonBox).button(button).click()
        return answer_file_dialog(*later) if later else None

    QTimer.singleShot(20, act)
