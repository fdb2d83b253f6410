"""Models and settings as the Python that makes them."""

import dataclasses
from collections.abc import Mapping

import pointstat as ps
from pointstat.common.parameters import Parametrised

_OPERATORS = {"parts": " + ", "factors": " * "}


def as_code(value: object) -> str:
    """Write a model, a class, a summary function or a plain value."""
    if isinstance(value, Mapping):
        pairs = (f"{key!r}: {as_code(value[key])}" for key in value)
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(as_code, value))}]"
    if isinstance(value, Parametrised):
        return _call(value)
    return _public_name(value) or repr(value)


def envelope_code(data: str, summary: str, null: str, test: ps.Envelope) -> str:
    """Write the call that repeats a test, at its evenly spaced distances."""
    r = f"np.linspace({test.r[0]:.4g}, {test.r[-1]:.4g}, {len(test.r)})"
    return f"ps.envelope({data}, {summary}, {null}, {r}, n_sim={test.n_sim})"


def opening_code(is_timed: bool, options: Mapping[str, object]) -> str:
    """Write the lines that all the steps need. `options` are those of `analyse`."""
    data = "events" if is_timed else "pattern"
    given = {name: value for name, value in options.items() if value is not None}
    keywords = [
        f"{name}={name if name == 'covariates' else repr(value)}"
        for name, value in given.items()
    ]
    lines = [
        f"# Load the data as `{data}`, by",
        "# ps.read or ps.datasets.load.",
        *["# Name the covariates in `covariates`."] * ("covariates" in given),
        "# Later steps build on these lines.",
        "# Their p-values vary a little.",
        "from functools import partial\nimport numpy as np\nimport pointstat as ps\n",
        f"analysis = ps.analyse({', '.join([data, *keywords])})",
        *["pattern = events.spatial()"] * is_timed,
    ]
    return "\n".join(lines)


def crop_code(part: ps.PointPattern, whole: ps.PointPattern) -> str:
    """Write the call that cuts a box from the whole, if `part` is one."""
    if part.window == whole.window:
        return ""
    sides = (f"({low:.10g}, {high:.10g})" for low, high in part.window.bounds)
    return f".crop(ps.Box({', '.join(sides)}))"


def _public_name(value: object) -> str | None:
    name = getattr(value, "__name__", "_")
    faces = {"": ps, "kernels.": ps.kernels, "bases.": ps.bases}
    for prefix, face in (faces | {"covariances.": ps.covariances}).items():
        if name in face.__all__ and getattr(face, name) is value:
            return f"ps.{prefix}{name}"
    return None


def _call(model: Parametrised) -> str:
    arguments = model._argument_values()
    if name := _public_name(type(model)):
        given = [
            f"{field.name}={as_code(arguments[field.name])}"
            for field in dataclasses.fields(model)
            if field.name in arguments and arguments[field.name] != field.default
        ]
        return f"{name}({', '.join(given)})"
    if "noise" in arguments:
        return f"({as_code(arguments['clusters'])} + {as_code(arguments['noise'])})"
    for key, operator in _OPERATORS.items():
        if key in arguments:
            return f"({operator.join(map(as_code, arguments[key]))})"
    if "kernel" in arguments:
        return f"{as_code(arguments['model'])}.displace({as_code(arguments['kernel'])})"
    return f"{as_code(arguments['model'])}.inhibit({arguments['radius']!r})"
