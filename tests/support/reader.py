"""A reader of the manual, who finds each control by the words on it."""

import html
import re
import time

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import (
    QAbstractButton,
    QAction,
    QComboBox,
    QDockWidget,
    QLabel,
    QListWidget,
    QTabBar,
    QTableView,
    QTextEdit,
    QWidget,
)

from spillover.ui.canvas.card import Card


def plain(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", markup)).split())


def _words_on(widget):
    if isinstance(widget, (QLabel, QAbstractButton)):
        return [widget.text(), widget.accessibleDescription()]
    if isinstance(widget, QComboBox):
        return [widget.currentText()]
    if isinstance(widget, QTabBar):
        return list(map(widget.tabText, range(widget.count())))
    if isinstance(widget, QTextEdit):
        return [widget.toHtml().partition("<body")[2].partition(">")[2]]
    if isinstance(widget, QTableView) and (model := widget.model()):
        rows, columns = range(model.rowCount()), range(model.columnCount())
        headings = [model.headerData(column, Qt.Orientation.Horizontal) for column in columns]
        cells = [model.index(row, column).data() for row in rows for column in columns]
        return list(map(str, headings + cells))
    if isinstance(widget, Card):
        return [widget.accessibleName(), widget.period]
    return [widget.windowTitle()] if isinstance(widget, QDockWidget) else []


class Reader:
    def __init__(self, workbench):
        self.workbench, self.window = workbench, workbench.iface.mainWindow()
        self.seen = []
        """The words that were on screen, or that were chosen."""

    @property
    def dialog(self):
        return next((one for one in self.workbench.dialogs.values() if one.isVisible()), None)

    def wait_until(self, condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline, self.dialog and self.dialog.status.text()
            QTest.qWait(20)

    def look(self):
        for widget in self.window.findChildren(QWidget):
            if widget.isVisible():
                self.seen += map(plain, _words_on(widget))

    def wait_for_dialog(self, status):
        """Until it has tried the choices, and its last line starts with `status`."""
        self.wait_until(lambda: self.dialog and self.dialog.status.text().startswith(status))
        self.look()

    def press(self, words, within=None):
        """A button or an entry of a menu: of the toolbar, unless `within` says otherwise."""
        within = within or self.workbench.toolbar

        def action():
            actions = [*within.actions(), *within.findChildren(QAction)]
            return next((one for one in actions if one.text() == words), None)

        self.wait_until(action)
        self.look()
        action().trigger()
        self.seen.append(words)

    def follow(self, words):
        """A link after Next, in the results panel."""
        steps = self.workbench.dock.steps
        links = re.findall(r'href="(\w+)"[^>]*>([^<]+)', steps.text())
        self.look()
        steps.linkActivated.emit(next(target for target, text in links if plain(text) == words))

    def _control(self, label):
        rows = self.dialog.page.rows.values()
        return next(row.control for row in rows if row.label.text() == label)

    def choose(self, label, words):
        box = self._control(label).widget
        assert box.findText(words) >= 0, words
        box.setCurrentText(words)

    def tick(self, label, words, ticked=True):
        widget = self._control(label).widget
        state = Qt.CheckState.Checked if ticked else Qt.CheckState.Unchecked
        if isinstance(widget, QListWidget):
            widget.findItems(words, Qt.MatchFlag.MatchExactly)[0].setCheckState(state)
        else:
            widget.setItemCheckState(widget.findText(words), state)
        self.seen.append(words)

    def run(self, runs=1):
        """Press the dialog's Run button, and wait for that many more runs in the panel."""
        dialog, history = self.dialog, self.workbench.history
        expected = len(history.entries) + runs
        self.look()
        QTest.mouseClick(dialog.run_button, Qt.MouseButton.LeftButton)
        self.wait_until(lambda: len(history.entries) == expected and dialog.run is None)
        self.look()

    def read_tab(self, tab):
        """Turn to a tab of the results panel, and back."""
        tabs = self.workbench.dock.tabs
        before = tabs.currentIndex()
        tabs.setCurrentWidget(tab)
        self.look()
        tabs.setCurrentIndex(before)

    def slide_to(self, frame):
        player, card = self.workbench.showing.player, self.window.findChild(Card)
        card.transport.slider.setValue(frame)
        self.wait_until(lambda: not player.seeking and not player.playing)
        self.look()
