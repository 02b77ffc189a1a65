"""Tables saved as spreadsheets save them."""

import datetime
import zipfile
from xml.sax.saxutils import escape

import pandas as pd

_MAIN = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
_LINKS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
_PACKAGE = "http://schemas.openxmlformats.org/package/2006"
_KIND = "application/vnd.openxmlformats-officedocument.spreadsheetml"


def rows_of(table, title=True):
    """With a blank row in the middle and one at the end."""
    rows = [[None if pd.isna(v) else v for v in row] for row in table.astype(object).to_numpy()]
    above = [["Données, révisées"], []] if title else []
    return [*above, list(table.columns), *rows[:2], [], *rows[2:], []]


def write_european(path, table, encoding):
    """Semicolons, decimal commas, dates with the day first, a title and blank rows."""

    def spelt(value):
        if isinstance(value, datetime.date):
            return f"{value.day:02}.{value.month:02}.{value.year}"
        if isinstance(value, float):
            return f"{value:,}".translate(str.maketrans(",.", ".,"))
        return "" if value is None else str(value)

    width = len(table.columns)
    lines = [";".join(map(spelt, row + [None] * (width - len(row)))) for row in rows_of(table)]
    path.write_bytes("\r\n".join(lines).encode(encoding))
    return path


def write_xlsx(path, rows, date_format=None, from_1904=False):
    """Each cell has its own type. GDAL, which types whole columns, cannot write a title."""
    epoch = datetime.date(1904, 1, 1) if from_1904 else datetime.date(1899, 12, 30)
    texts = {}

    def cell(place, value):
        if isinstance(value, datetime.date):
            return f'<c r="{place}" s="1"><v>{(value - epoch).days}</v></c>'
        if isinstance(value, str):
            return f'<c r="{place}" t="s"><v>{texts.setdefault(value, len(texts))}</v></c>'
        if isinstance(value, bool):
            return f'<c r="{place}" t="b"><v>{value:d}</v></c>'
        return "" if value is None else f'<c r="{place}"><v>{value}</v></c>'

    cells = "".join(
        f'<row r="{number}">'
        + "".join(cell(f"{chr(65 + at)}{number}", value) for at, value in enumerate(row))
        + "</row>"
        for number, row in enumerate(rows, 1)
    )
    own_format = f'<numFmts><numFmt numFmtId="164" formatCode="{date_format}"/></numFmts>'
    parts = {
        "[Content_Types].xml": f'<Types xmlns="{_PACKAGE}/content-types">'
        f'<Override PartName="/xl/workbook.xml" ContentType="{_KIND}.sheet.main+xml"/>'
        f'<Override PartName="/xl/worksheets/sheet1.xml" ContentType="{_KIND}.worksheet+xml"/>'
        "</Types>",
        "xl/workbook.xml": f'<workbook {_MAIN} xmlns:r="{_LINKS}">'
        f'<workbookPr date1904="{from_1904:d}"/>'
        '<sheets><sheet name="Sheet1" sheetId="1" r:id="rId1"/></sheets></workbook>',
        "xl/_rels/workbook.xml.rels": f'<Relationships xmlns="{_PACKAGE}/relationships">'
        f'<Relationship Id="rId1" Type="{_LINKS}/worksheet" Target="worksheets/sheet1.xml"/>'
        "</Relationships>",
        "xl/styles.xml": f"<styleSheet {_MAIN}>{own_format if date_format else ''}<cellXfs>"
        f'<xf numFmtId="0"/><xf numFmtId="{164 if date_format else 14}"/></cellXfs></styleSheet>',
        "xl/sharedStrings.xml": f"<sst {_MAIN}>"
        + "".join(f"<si><t>{escape(text)}</t></si>" for text in texts)
        + "</sst>",
        "xl/worksheets/sheet1.xml": f"<worksheet {_MAIN}><sheetData>{cells}</sheetData>"
        "</worksheet>",
    }
    with zipfile.ZipFile(path, "w") as book:
        for name, text in parts.items():
            book.writestr(name, f'<?xml version="1.0" encoding="UTF-8"?>\n{text}')
    return path
