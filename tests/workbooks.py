"""Case files in memory."""

import io
import zipfile

import openpyxl

HEADER = "case,alpha1,lambda1,alpha2,lambda2,a,b,c,d,nu"


def file(data):
    return io.BytesIO(data.encode() if isinstance(data, str) else data)


def workbook(rows, formats=None, sheets=1, merged=()):
    book = openpyxl.Workbook()
    for sheet in [book.active, *(book.create_sheet() for _ in range(sheets - 1))]:
        for row in rows:
            sheet.append(row)
    for address, code in (formats or {}).items():
        book.active[address].number_format = code
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(output := io.BytesIO())
    return output.getvalue()


def rewritten(data, *changes):
    """A workbook with some text replaced in the names and the contents of its parts."""

    def changed(text):
        for old, new in changes:
            text = text.replace(old, new)
        return text

    with zipfile.ZipFile(file(data)) as source, zipfile.ZipFile(output := io.BytesIO(), "w") as target:
        for name in source.namelist():
            target.writestr(changed(name), changed(source.read(name).decode()))
    return output.getvalue()
