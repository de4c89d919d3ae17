"""Writes the workbooks in tests/models/data. It needs openpyxl and XlsxWriter."""

from datetime import datetime, time
from pathlib import Path

import openpyxl
import xlsxwriter

FOLDER = Path(__file__).resolve().parent.parent / "tests" / "models" / "data"


def write_study() -> None:
    """Several sheets, as people lay them out. openpyxl saves no value with a formula."""
    sheets: dict[str, list[list[object]]] = {
        "Empty": [],
        "Hidden": [["size"], [7]],
        "Plants": [
            [],
            [None, None, None, "Plants in 2030"],
            [],
            [None, "plant", "size\n(MW)", "outage (%)"],
            [None, "gas", 1200.125, 0.07],
            [None, "风电", 40.5, 0.025],
        ],
        "Load shapes": [
            ["when", "clock", 3, 2],
            [datetime(2030, 1, 1), time(0), 0.5, 1],
            [datetime(2030, 1, 1, 1), time(1), "0.25", 1.234],
        ],
        "Faults": [
            ["gap", "error", "formula", "date", "comma", "truth"],
            [1, 1, 1, 1, 1.234, 1],
            [None, "#DIV/0!", "=C2*2", datetime(2030, 3, 4), "1,5", True],
        ],
    }
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book["Hidden"].sheet_state = "hidden"
    book["Plants"]["D5"].number_format = "0%"
    book["Plants"]["D6"].number_format = "0.0%"
    book["Plants"]["C5"].number_format = '#,##0" %"'
    book["Plants"]["XFD1048576"].number_format = "0.00"
    book.save(FOLDER / "study.xlsx")


def write_formulas() -> None:
    """XlsxWriter saves the value that it is given with a formula, or else 0."""
    with xlsxwriter.Workbook(FOLDER / "formulas.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row("A1", ["plain", "saved", "unsaved"])
        sheet.write_column("A2", [1.5, 0])
        sheet.write_formula("B2", "=A2*2", None, 3)
        sheet.write_formula("B3", "=A3+4", None, 4)
        sheet.write_column("C2", ["=A2*2", "=A3+4"])


if __name__ == "__main__":
    write_study()
    write_formulas()
