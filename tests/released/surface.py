"""The public surface of the installed gridlab, and the state of its objects, as plain data."""

import importlib
import inspect

import click
import numpy as np
import pandas as pd

import gridlab
from gridlab.cli.main import gridlab as command_line

# Users do not call these classes; they receive their instances.
RESULTS = (
    *("LatentCorrelation", "CrossCorrelation", "PairCounts"),
    *("Network", "SparseCCA", "GroupComparison", "Grid"),
)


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


def state_of(value, seen=None):
    """What pickle would store, in JSON's terms: each gridlab object's class path and state.

    As in a pickle, an object that occurs twice is stored once.
    """
    seen = [] if seen is None else seen

    def inner(part):
        return state_of(part, seen)

    if type(value).__module__.startswith("gridlab"):
        for number, earlier in enumerate(seen):
            if earlier is value:
                return {"same as": number}
        path = f"{type(value).__module__}:{type(value).__qualname__}"
        _, (_, *arguments), state, *_ = value.__reduce_ex__(4)
        stored = {"class": path, "arguments": inner(arguments), "state": inner(state)}
        seen.append(value)
        return stored
    match value:
        case pd.DataFrame():
            columns = [column.tolist() for _, column in value.items()]
            return {"values": columns, "columns": inner(value.columns), "rows": inner(value.index)}
        case pd.Series():
            return {"series": value.to_dict(), "name": value.name}
        case pd.Index():
            return {"labels": value.tolist(), "name": value.name}
        case np.ndarray():
            return {"array": value.ravel().tolist(), "dtype": value.dtype.str, "shape": value.shape}
        case np.generic():
            return value.item()
        case slice():
            return {"slice": [value.start, value.stop]}
        case dict():
            return {"dict": {key: inner(part) for key, part in value.items()}}
        case tuple() | list() | frozenset():
            return {type(value).__name__: list(map(inner, value))}
    return value


def restored(state, seen=None):
    """The object of `state_of`, made as pickle makes it: without calling its constructor."""
    seen = [] if seen is None else seen

    def inner(part):
        return restored(part, seen)

    match state:
        case {"same as": number}:
            return seen[number]
        case {"class": path, "arguments": arguments, "state": attributes}:
            module, name = path.split(":")
            kind = getattr(importlib.import_module(module), name)
            instance = kind.__new__(kind, *inner(arguments))
            if attributes is not None:
                getattr(instance, "__setstate__", vars(instance).update)(inner(attributes))
            seen.append(instance)
            return instance
        case {"frame": columns, "index": index}:  # as 0.1.0 was recorded
            return pd.DataFrame(columns, index)
        case {"values": values, "columns": columns, "rows": rows}:
            frame = pd.DataFrame(dict(enumerate(values)), inner(rows))
            return frame.set_axis(inner(columns), axis=1)
        case {"series": values, "name": name}:
            return pd.Series(values, name=name)
        case {"labels": values, "name": name}:
            return pd.Index(values, name=name)
        case {"array": values, "dtype": dtype}:
            return np.array(values, dtype).reshape(state.get("shape", np.shape(values)))
        case {"slice": ends}:
            return slice(*ends)
        case {"dict": items}:
            return {key: inner(part) for key, part in items.items()}
        case {"tuple": items}:
            return tuple(map(inner, items))
        case {"list": items}:
            return list(map(inner, items))
        case {"frozenset": items}:
            return frozenset(map(inner, items))
    return state
