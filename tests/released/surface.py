"""The public surface of the installed package, as JSON's types.

To pin a release, run this file with that release on the path:

    python tests/released/surface.py tests/released/VERSION

It writes `surface.json`, and a `run-METHOD.zip` for each method, with a simulated station's file
and its store.
"""

import dataclasses
import enum
import inspect
import json
import re
import shutil
import subprocess
import sys
import tempfile
from importlib import import_module
from pathlib import Path

import pydantic
import typer

import radflux_xr as rx

MODULES = ("", "quality", "shortwave", "longwave", "clouds", "trends", "plot", "simulate")


def public_names(module):
    """What `__all__` lists, or else what the module itself defines without an underscore."""
    if hasattr(module, "__all__"):
        return sorted(module.__all__)
    defined = re.findall(
        r"^(?:def |class )([A-Za-z]\w*)|^([A-Z]\w*) =", inspect.getsource(module), re.M
    )
    return sorted("".join(match) for match in defined)


def plain(value):
    if isinstance(value, pydantic.BaseModel):
        return f"<{type(value).__name__}>"
    return repr(value)


def parameters(function):
    """Name, kind and default of each parameter, in order."""
    return [
        [p.name, p.kind.name, "required" if p.default is p.empty else plain(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def describe(value):
    if isinstance(value, enum.EnumType):
        return {"members": {name: code.value for name, code in value.__members__.items()}}
    if inspect.isclass(value) and issubclass(value, pydantic.BaseModel):
        return {"defaults": flattened(json.loads(value().model_dump_json()))}
    if inspect.isclass(value) and issubclass(value, Exception):
        return {"bases": {base.__name__: True for base in value.__mro__}}
    if inspect.isfunction(value) or (inspect.isclass(value) and dataclasses.is_dataclass(value)):
        return {"parameters": parameters(value)}
    return {}


def flattened(values, prefix=""):
    flat = {}
    for key, value in values.items():
        own = f"{prefix}{key}"
        flat |= flattened(value, f"{own}.") if isinstance(value, dict) else {own: value}
    return flat


def commands():
    """For each command: its flags and arguments, and how many values each takes."""
    group = typer.main.get_command(import_module("radflux_xr.cli").app)
    return {
        name: {
            spelling if spelling.startswith("-") else f"argument {place}": {
                "switch": bool(getattr(parameter, "is_flag", False)),
                "repeats": bool(parameter.multiple or parameter.nargs == -1),
                "required": bool(parameter.required),
            }
            for place, parameter in enumerate(command.params)
            for spelling in parameter.opts
        }
        for name, command in {"": group, **group.commands}.items()
    }


def surface():
    modules = [import_module(f"radflux_xr.{n}".rstrip(".")) for n in (*MODULES, "variables")]
    table = import_module("radflux_xr.variables").VARIABLES
    return {
        "names": {
            f"{module.__name__}.{name}": describe(getattr(module, name))
            for module in modules
            for name in public_names(module)
        },
        "paper": flattened(json.loads(rx.Settings(method="paper").model_dump_json())),
        "variables": {name: {"units": v.units, "daily": v.daily} for name, v in table.items()},
        "commands": commands(),
    }


def write_run(target, method):
    """Three simulated days, analysed by the command."""
    from radflux_xr.simulate import SimulatedSite, simulate, write_bsrn

    site = SimulatedSite("old", cloudiness=0.45, seed=3)
    with tempfile.TemporaryDirectory() as folder:
        write_bsrn(simulate(site, "2021-06-10", "2021-06-12"), site, Path(folder, "archive"))
        command = [sys.executable, "-m", "radflux_xr", "run", "archive", "--out", "out"]
        subprocess.run([*command, "--method", method], cwd=folder, check=True)
        shutil.make_archive(str(target / f"run-{method}"), "zip", folder)


if __name__ == "__main__":
    release = Path(sys.argv[1]).resolve()
    release.mkdir(parents=True)
    lines = (
        f'"{part}": {{\n'
        + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in found.items())
        for part, found in surface().items()
    )
    (release / "surface.json").write_text("{\n" + "\n},\n".join(lines) + "\n}\n}\n")
    for method in ("operational", "continuous"):
        write_run(release, method)
