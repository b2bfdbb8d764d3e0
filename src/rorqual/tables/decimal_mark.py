"""Whether a table writes its decimals with a point or a comma."""

from rorqual.tables import columns, numbers
from rorqual.tables.table import Table


def settle_decimal(table: Table, delimiter: str | None) -> None:
    """Take the decimal mark from the cells that can be read in only one way, and refuse to guess without any."""
    places = [p for name, each in table.fields.items() if name not in columns.NOT_MEASURED for p in each]
    marked = [
        (number, p, row[p], marks) for number, row in table.rows for p in places if (marks := numbers.marks(row[p]))
    ]
    sure = {min(marks): (number, p, cell) for number, p, cell, marks in reversed(marked) if len(marks) == 1}
    commas = [each for each in marked if "," in str(each[2])]
    if table.spec.decimal or not marked:
        table.decimal = table.spec.decimal or "."
    elif len(sure) == 2:
        other, _, cell = sure["."]
        raise table.error(*sure[","], f"and {cell!r} in row {other} use different decimal marks. Correct one of them.")
    elif sure:
        (table.decimal,) = sure
    elif commas or delimiter != ",":  # between commas, a point alone is a decimal point
        number, p, cell, _ = (commas or marked)[0]
        readings = " or ".join(f"{numbers.read(cell, mark):g}" for mark in ".,")
        raise table.error(number, p, cell, f'could mean {readings}. Set decimal = "." or decimal = "," for this table.')
    if table.decimal == "," or commas:
        table.notes.append(f"The decimal mark is {table.decimal!r}.")
