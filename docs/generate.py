"""Write the pages that come from the code: python docs/generate.py."""

from collections.abc import Iterable
from pathlib import Path

from pydantic import BaseModel

from radflux_xr.settings import Settings
from radflux_xr.variables import COORDINATES, VARIABLES

NOTICE = "<!-- Written by docs/generate.py from the code. -->"


def table(headings: list[str], rows: Iterable[list[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join("| " + " | ".join(line).replace("*", "\\*") + " |" for line in lines)


def settings_table(usual: BaseModel, paper: BaseModel) -> str:
    def shown(value: object) -> str:
        return "unset" if value is None else f"`{str(value).lower()}`"

    rows = []
    for name, value in usual:
        if not isinstance(value, BaseModel):
            other = getattr(paper, name)
            changed = f" (paper: {shown(other)})" if other != value and name != "method" else ""
            meaning = type(usual).model_fields[name].description
            rows.append([f"`{name}`", shown(value) + changed, meaning])
    return table(["Setting", "Default", "Meaning (source)"], rows)


def settings_page() -> str:
    import radflux_xr.settings

    usual, paper = Settings(), Settings(method="paper")
    parts = ["# Settings", NOTICE, radflux_xr.settings.__doc__.partition("\n\n")[2].strip()]
    parts.append(
        "Set one in a [recipe](running.md#recipes) as `detection.diffuse_limit = 250` under "
        '`[settings]`, or in Python as `rx.Settings(detection={"diffuse_limit": 250})`.'
    )
    parts.append(settings_table(usual, paper))
    for name, group in usual:
        if isinstance(group, BaseModel):
            parts += [f"## {name}", settings_table(group, getattr(paper, name))]
    return "\n\n".join(parts) + "\n"


def variables_page() -> str:
    def row(name: str) -> list[str]:
        variable = (COORDINATES | VARIABLES)[name]
        text = variable.long_name + "." + f" {variable.comment}" * bool(variable.comment)
        if variable.flags:
            text += " " + ", ".join(f"{f.value} {f.name.lower()}" for f in variable.flags) + "."
        return [f"`{name}`", variable.attrs.get("units", ""), text]

    parts = ["# Variables", NOTICE]
    parts.append(
        "Variables are float32, and missing is NaN. That holds for flags too, which are stored as "
        "bytes with the fill value -1. Test a bit with "
        "`ds.clearsky_tests.fillna(0).astype(int) & 4`."
    )
    for title, names in (
        ("Coordinates", COORDINATES),
        ("For each minute", [name for name, v in VARIABLES.items() if not v.daily]),
        ("For each day", [name for name, v in VARIABLES.items() if v.daily]),
    ):
        parts += [f"## {title}", table(["Name", "Unit", "Meaning"], map(row, names))]
    return "\n\n".join(parts) + "\n"


PAGES = {"settings.md": settings_page, "variables.md": variables_page}

if __name__ == "__main__":
    for file, page in PAGES.items():
        (Path(__file__).parent / file).write_text(page(), encoding="utf-8")
