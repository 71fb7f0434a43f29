"""The time and memory that `vmi-gym fit` takes, start-up included, on made-up exports.

Give the numbers of rows to try, in place of a million.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from pathlib import Path

SITES, DAYS = 100, 728
OPTIONS = "--every 7 --truck 9000 --storage 200 --holding 1 --shortage 4 --penalty 1 --overwrite --json"
SCHEMAS = "http://schemas.openxmlformats.org"
LINKS = f"{SCHEMAS}/officeDocument/2006/relationships"


def sales(rows: int) -> Iterator[tuple[datetime, int, int]]:
    """The time, site and quantity of each sale. No two have the same time."""
    for row in range(rows):
        yield datetime(2024, 1, 1) + timedelta(seconds=row * DAYS * 86_400 // rows), row % SITES, 1 + row % 3


def plain_csv(path: Path, rows: int) -> None:
    with path.open("w") as file:
        file.write("Date,Site,Quantity\n")
        file.writelines(f"{when.date()},Site {site},{units}\n" for when, site, units in sales(rows))


def till_csv(path: Path, rows: int) -> None:
    with path.open("w") as file:
        file.write("Receipt;Timestamp;Store;Town;Product;Category;Qty;Price;Tax;Payment\n")
        file.writelines(
            f'{row};{when:%d.%m.%Y %H:%M:%S};"Store {site}";Northtown;Still water 0,5 l;Drinks;{units};1,50;'
            "0,24;Card\n"
            for row, (when, site, units) in enumerate(sales(rows))
        )


def split_csv(path: Path, rows: int) -> None:
    with path.open("w") as file:
        file.write("Year,Month,Day,Site,Bottles,Left\n")
        file.writelines(
            f"{when.year},{when.month},{when.day},Site {site},{units},{row % 7}\n"
            for row, (when, site, units) in enumerate(sales(rows))
        )


def workbook(path: Path, rows: int) -> None:
    """The least that is an xlsx file, written directly because a library takes a minute over it."""
    space = f'xmlns="{SCHEMAS}/spreadsheetml/2006/main"'
    names = ["Date", "Site", "Quantity", *(f"Site {site}" for site in range(SITES))]
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for part, kind, target in (
            ("_rels/.rels", "officeDocument", "xl/workbook.xml"),
            ("xl/_rels/workbook.xml.rels", "worksheet", "worksheets/sheet1.xml"),
        ):
            archive.writestr(
                part,
                f'<Relationships xmlns="{SCHEMAS}/package/2006/relationships">'
                f'<Relationship Id="a" Type="{LINKS}/{kind}" Target="{target}"/></Relationships>',
            )
        sheets = '<sheets><sheet name="Sales" sheetId="1" r:id="a"/></sheets>'
        archive.writestr("xl/workbook.xml", f'<workbook {space} xmlns:r="{LINKS}">{sheets}</workbook>')
        styles = '<cellXfs><xf numFmtId="0"/><xf numFmtId="14"/></cellXfs>'
        archive.writestr("xl/styles.xml", f"<styleSheet {space}>{styles}</styleSheet>")
        strings = "".join(f"<si><t>{name}</t></si>" for name in names)
        archive.writestr("xl/sharedStrings.xml", f"<sst {space}>{strings}</sst>")
        with archive.open("xl/worksheets/sheet1.xml", "w") as sheet:
            header = "".join(f'<c r="{letter}1" t="s"><v>{k}</v></c>' for k, letter in enumerate("ABC"))
            sheet.write(f'<worksheet {space}><sheetData><row r="1">{header}</row>'.encode())
            for line, (when, site, units) in enumerate(sales(rows), 2):
                sheet.write(
                    f'<row r="{line}"><c r="A{line}" s="1"><v>{(when - datetime(1899, 12, 30)).days}</v></c>'
                    f'<c r="B{line}" t="s"><v>{3 + site}</v></c>'
                    f'<c r="C{line}"><v>{units}</v></c></row>'.encode()
                )
            sheet.write(b"</sheetData></worksheet>")


def measure(write: Callable[[Path, int], None], options: str, rows: int, folder: Path) -> str:
    path = folder / "sales"
    write(path, rows)
    command = [Path(sys.executable).with_name("vmi-gym"), "fit", path, "--out", folder / "route.toml"]
    with (folder / "out").open("w") as out:
        began = time.perf_counter()
        process = subprocess.Popen(
            [*map(str, command), *OPTIONS.split(), *options.split()], stdout=out, stderr=subprocess.DEVNULL
        )
        _, _, used = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
    customers = json.loads((folder / "out").read_text())["customers"]
    read = round(sum(customer["mean"] * customer["cycles"] for customer in customers))
    if read != (sold := sum(1 + row % 3 for row in range(rows))):
        raise SystemExit(f"fit found {read:,} units of {sold:,}")
    return (
        f"{rows:>9,} rows, {path.stat().st_size / 1e6:3.0f} MB: {seconds:5.1f} s, "
        f"{used.ru_utime + used.ru_stime:5.1f} s of CPU, {used.ru_maxrss * 1024 / 1e6:4.0f} MB of memory"
    )


def main() -> None:
    kinds = {
        "CSV, 3 columns": (plain_csv, "--demand recent"),
        "CSV, 10 columns, times of day": (till_csv, ""),
        "CSV, 6 columns, dates in parts": (split_csv, "--stock Left"),
        "xlsx, 3 columns": (workbook, ""),
    }
    with tempfile.TemporaryDirectory() as folder:
        for kind, (write, options) in kinds.items():
            print(kind, options)
            for rows in map(int, sys.argv[1:] or ["1000000"]):
                print(" ", measure(write, options, rows, Path(folder)), flush=True)


if __name__ == "__main__":
    main()
