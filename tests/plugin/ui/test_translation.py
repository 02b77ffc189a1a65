import re
import runpy

import pytest
from qgis.PyQt.QtWidgets import QAbstractButton, QComboBox, QDialogButtonBox, QLabel

from spillover.algorithms.plumbing import translation


@pytest.fixture(scope="module")
def generated(root):
    return runpy.run_path(str(root / "scripts" / "generate.py"))["FILES"]


def test_the_generated_files_are_up_to_date(root, generated):
    assert [
        name for name, make in generated.items() if (root / name).read_text() != make()
    ] == [], "Run `make generated`."


def test_a_translation_of_the_template_reaches_every_dialog(root, workbench, tmp_path, monkeypatch):
    template = (root / "resources" / "i18n" / "template.ts").read_text()
    marked = re.sub(
        r'<source>([^<]*)</source><translation type="unfinished"/>',
        r"<source>\1</source><translation>§\1</translation>",
        template,
    )
    (tmp_path / "xx.ts").write_text(marked)
    found = translation.read_catalogue(tmp_path / "xx.ts")
    monkeypatch.setattr(translation, "catalogue", lambda: found)
    texts = set()
    for tool in ("study", "networks", "prepare", "diagnose", "fit", "choose", "simulate"):
        dialog = workbench.open(tool)
        own = dialog.findChild(QDialogButtonBox).buttons()
        shown = [
            w
            for kind in (QLabel, QAbstractButton)
            for w in dialog.findChildren(kind)
            if w not in own
        ]
        texts |= {widget.text() for widget in (*shown, dialog.run_button, dialog.cancel_button)}
        boxes = [box for box in dialog.findChildren(QComboBox) if type(box) is QComboBox]
        texts |= {box.itemText(at) for box in boxes for at in range(box.count())}
    assert len(texts) > 250 and {
        text for text in texts if "§" not in text and "file:" not in text
    } <= {"", "…", "ε", "ƒ"}
