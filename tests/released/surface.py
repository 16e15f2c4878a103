"""The public surface of the installed gridlab, and the state of its objects, as plain data."""

import importlib
import inspect

import click
import numpy as np
import pandas as pd

import gridlab
from gridlab.cli.main import gridlab as command_line

# Users do not call these classes; they receive their instances.
RESULTS = ("LatentCorrelation", "CrossCorrelation", "PairCounts", "Network", "Grid")


def facts(instances):
    """One line for each thing that a program can rely on. A later release may only add lines."""
    lines = []
    for name in [*gridlab.__all__, "LatentCorrelationEstimator"]:
        value = getattr(gridlab, name)
        lines.append(f"gridlab.{name}")
        if inspect.isclass(value) and issubclass(value, Exception):
            lines += [f"gridlab.{name} is a {base.__name__}" for base in value.__mro__[1:-2]]
        elif name not in RESULTS:
            lines += _arguments(f"gridlab.{name}", value)
    for instance in instances:
        owner = type(instance).__name__
        own = {*vars(instance), *vars(type(instance))}
        for name in sorted(name for name in own if not name.startswith("_")):
            lines.append(f"{owner}.{name}")
            if inspect.ismethod(value := getattr(instance, name)):
                lines += _arguments(f"{owner}.{name}", value)
    return lines + list(_commands("gridlab", command_line))


def _arguments(owner, function):
    required = []
    for place, given in enumerate(inspect.signature(function).parameters.values()):
        if given.kind != given.KEYWORD_ONLY:
            yield f"{owner}: {given.name} is argument {place}"
        if given.default is given.empty:
            required.append(given.name)
        else:
            yield f"{owner}: {given.name}={given.default!r}"
    yield f"{owner} requires ({', '.join(required)})"


def _commands(path, command):
    context = click.Context(command)
    yield f"{path} requires ({', '.join(p.opts[0] for p in command.params if p.required)})"
    arguments = [p for p in command.params if isinstance(p, click.Argument)]
    yield from (f"{path}: {p.name} is argument {k}" for k, p in enumerate(arguments))
    for option in (p for p in command.params if isinstance(p, click.Option)):
        default = option.get_default(context)
        default = default if isinstance(default, int | float | str | tuple) else None
        for flag in [*option.opts, *option.secondary_opts]:
            yield f"{path} {flag} takes {0 if option.is_flag else option.nargs} value(s)"
            yield f"{path} {flag} defaults to {default or None!r}"
            yield from [f"{path} {flag} repeats"] * option.multiple
            yield from (f"{path} {flag} {word}" for word in getattr(option.type, "choices", ()))
    for name, inner in getattr(command, "commands", {}).items():
        yield from _commands(f"{path} {name}", inner)


def state_of(value):
    """What pickle would store, in JSON's terms: each gridlab object's class path and state."""
    if type(value).__module__.startswith("gridlab"):
        path = f"{type(value).__module__}:{type(value).__qualname__}"
        _, (_, *arguments), state, *_ = value.__reduce_ex__(4)
        return {"class": path, "arguments": state_of(arguments), "state": state_of(state)}
    if isinstance(value, pd.DataFrame):
        return {"frame": value.to_dict("list"), "index": list(value.index)}
    if isinstance(value, pd.Series):
        return {"series": value.to_dict(), "name": value.name}
    if isinstance(value, np.ndarray):
        return {"array": value.tolist(), "dtype": value.dtype.str}
    if isinstance(value, dict):
        return {"dict": {key: state_of(inner) for key, inner in value.items()}}
    if isinstance(value, tuple | list):
        return {type(value).__name__: list(map(state_of, value))}
    return value


def restored(state):
    """The object of `state_of`, made as pickle makes it: without calling its constructor."""
    match state:
        case {"class": path, "arguments": arguments, "state": inner}:
            module, name = path.split(":")
            kind = getattr(importlib.import_module(module), name)
            instance = kind.__new__(kind, *restored(arguments))
            if inner is not None:
                getattr(instance, "__setstate__", vars(instance).update)(restored(inner))
            return instance
        case {"frame": columns, "index": index}:
            return pd.DataFrame(columns, index)
        case {"series": values, "name": name}:
            return pd.Series(values, name=name)
        case {"array": values, "dtype": dtype}:
            return np.array(values, dtype)
        case {"dict": items}:
            return {key: restored(inner) for key, inner in items.items()}
        case {"tuple": items}:
            return tuple(map(restored, items))
        case {"list": items}:
            return list(map(restored, items))
    return state
